import numpy as np
import pytest

import fhe_compress as fc
from fhe_compress.rlwe.headroom import Headroom
from fhe_compress_openfhe import budget
from support.lwe import phe_key
from support.openfhe_contexts import Ring
from support.sessions import Session

VALUES = [1, -2, 3, 40, -5, 31]
SMALL = 512


@pytest.mark.parametrize(("scheme", "native"), [("BFV", 394_000), ("BGV", 525_000)])
def test_six_slots_at_full_depth_with_default_options(openfhe, scheme, native):
    ring = Ring(scheme)
    full = np.random.default_rng(0).integers(-32768, 32768, ring.cc.GetRingDimension()).tolist()
    result, session = ring.cube(full), Session(*ring.secret)
    response = session.send(result, 6)
    assert len(openfhe.Serialize(result, openfhe.BINARY)) > native
    assert len(response) <= 1632
    assert len(session.key) <= 300_000
    assert len(response) % 768 <= 96
    assert session.client.decrypt(response) == ring.decrypt(result)[:6]
    assert ring.decrypt(session.client.restore(response))[:7] == [*ring.decrypt(result)[:6], 0]
    assert session.values(result) == ring.decrypt(result)
    assert session.plan.scheme == "trim"
    lowest = ring.cc.Compress(result, 1)
    assert session.values(lowest, 1) == ring.decrypt(lowest)[:1]


@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        *(
            ("BFV", {"MultiplicationTechnique": technique})
            for technique in ("BEHZ", "HPS", "HPSPOVERQ", "HPSPOVERQLEVELED")
        ),
        ("BFV", {"EncryptionTechnique": "EXTENDED"}),
        ("BFV", {"SecretKeyDist": "GAUSSIAN"}),
        ("BFV", {"PlaintextModulus": 1073479681, "MultiplicativeDepth": 4}),
        *(
            ("BGV", {"ScalingTechnique": technique})
            for technique in ("FIXEDMANUAL", "FIXEDAUTO", "FLEXIBLEAUTO", "FLEXIBLEAUTOEXT")
        ),
    ],
)
def test_integer_techniques(scheme, settings):
    ring = Ring(scheme, SMALL, depth=3, **settings)
    session = Session(
        *ring.secret, scheme="paillier", noise_budget=20, outputs=4, paillier_key=phe_key()
    )
    slots = [5, 0, SMALL // 2, SMALL - 1]
    for result in (ring.encrypt(range(SMALL)), ring.cube(range(SMALL))):
        expected = ring.decrypt(result)
        assert session.values(result, slots) == [expected[slot] for slot in slots]
        assert session.plan.scheme == "paillier"
        assert session.values(result) == expected
        assert Session(*ring.secret, exact=True).values(result) == expected


@pytest.mark.parametrize(("scheme", "plain"), [("BFV", 256), ("BGV", 65537), ("BFV", 65537)])
def test_coefficient_encoding(scheme, plain):
    ring = Ring(scheme, SMALL, PlaintextModulus=plain, NumLargeDigits=1)
    factor = ring.encrypt([*VALUES, 64], "MakeCoefPackedPlaintext")
    result = ring.cc.EvalMult(factor, factor)
    expected = ring.decrypt(result, "GetCoefPackedValue")
    session = Session(*ring.secret)
    response = session.send(result, 13)
    assert session.plan.scheme == "paillier"
    assert session.client.decrypt(response) == expected[:13]
    assert ring.decrypt(session.client.restore(response), "GetCoefPackedValue") == expected
    assert session.values(result) == expected


@pytest.mark.parametrize(
    "technique", ["FIXEDMANUAL", "FIXEDAUTO", "FLEXIBLEAUTO", "FLEXIBLEAUTOEXT"]
)
@pytest.mark.parametrize("batch", [8, 0])
def test_real_ckks(technique, batch):
    ring = Ring("CKKS", SMALL, depth=3, ScalingTechnique=technique, BatchSize=batch)
    session = Session(*ring.secret, paillier_key=phe_key(), outputs=batch or 2)
    result = ring.cube([0.5, -1.25, 3.0, 2.0])
    for each in (result, ring.cc.Compress(result, 1)):
        expected = ring.decrypt(each)
        assert session.values(each) == pytest.approx(expected, abs=1e-8)
        response = session.send(each, [2, 1])
        assert session.plan.scheme == "paillier" or not (batch or each is result)
        assert session.client.decrypt(response) == pytest.approx([27, -1.953125], abs=1e-6)
        restored = ring.decrypt(session.client.restore(response))
        assert restored[:4] == pytest.approx([0, expected[1], expected[2], 0], abs=1e-8)


@pytest.mark.parametrize("batch", [4, 0])
@pytest.mark.parametrize("depth", [2, 4])
def test_complex_ckks(batch, depth):
    ring = Ring("CKKS", SMALL, depth=depth, CKKSDataType="COMPLEX", BatchSize=batch)
    result = ring.cube([1 + 2j, -0.5j, 3])
    expected = ring.decrypt(result, "GetCKKSPackedValue")
    session = Session(*ring.secret, scheme="paillier", value_range=32)
    response = session.send(result, 3)
    assert session.plan.scheme == "paillier"
    assert session.client.decrypt(response) == pytest.approx(expected[:3], abs=1e-9)
    assert session.values(result) == pytest.approx(expected, abs=1e-9)
    restored = ring.decrypt(session.client.restore(response), "GetCKKSPackedValue")
    assert restored[:3] == pytest.approx(expected[:3], abs=1e-9)


def test_sparse_ckks_at_real_parameters_needs_no_value_range():
    ring = Ring("CKKS", BatchSize=4)
    result, session = ring.cube([0.25, 1, 4, -7.5]), Session(*ring.secret)
    response = session.send(result)
    assert len(response) <= 864
    assert session.client.decrypt(response) == pytest.approx(ring.decrypt(result), abs=1e-8)


def test_wanted_slots_default_to_the_batch_size():
    ring = Ring("BFV", SMALL, depth=3, BatchSize=8)
    result, session = ring.cube(VALUES), Session(*ring.secret)
    assert session.values(result) == ring.decrypt(result)[:8]
    assert session.values(result, 3) == ring.decrypt(result)[:3]
    assert Session(*ring.secret, slots=2).values(result) == ring.decrypt(result)[:2]


@pytest.mark.parametrize("scheme", ["BFV", "BGV", "CKKS"])
def test_objects_binary_and_json_give_one_response(openfhe, scheme):
    ring = Ring(scheme, SMALL, depth=3, BatchSize=8)
    result, session = ring.cube(VALUES[:3]), Session(*ring.secret)
    text = openfhe.Serialize(result, openfhe.JSON)
    forms = (result, openfhe.Serialize(result, openfhe.BINARY), text, text.encode())
    assert len({session.send(form) for form in forms}) == 1


def test_a_list_shares_a_ciphertext_and_can_be_computed_on():
    ring = Ring("BFV", SMALL, depth=3)
    results = [ring.cube([value, 2]) for value in VALUES]
    session = Session(*ring.secret, noise_budget=20)
    response = session.send(results, 2)
    assert len(response) <= 864
    assert session.client.decrypt(response) == [ring.decrypt(each)[:2] for each in results]
    first, second, *_ = session.client.restore(response)
    assert ring.decrypt(ring.cc.EvalMult(first, second))[:2] == [-8, 64]


@pytest.mark.parametrize("scheme", ["BFV", "BGV"])
def test_a_falling_budget_gives_the_librarys_values_or_an_error(scheme):
    ring = Ring(scheme, SMALL, depth=1, NumLargeDigits=1)
    sessions = [
        Session(*ring.secret, scheme=name, noise_budget=12, outputs=2)
        for name in ("paillier", "trim")
    ]
    exact = Session(*ring.secret, exact=True)
    result = ring.encrypt(range(SMALL))
    result = ring.cc.EvalMult(result, result)
    outcomes, truth = [], ring.decrypt(result)
    while ring.decrypt(result) == truth or outcomes[-1][-1]:
        expected = ring.decrypt(result)
        # The library's own rounding is approximate within a percent of a tie.
        assert exact.values(result) == expected or expected != truth
        outcomes.append([agrees(session, result, expected) for session in sessions])
        result = ring.cc.EvalAddMany([result] * 4)
        truth = [(4 * value + 32768) % 65537 - 32768 for value in truth]
    assert outcomes[0] == [True, True]
    assert [False, True] in outcomes
    assert outcomes[-1] == [False, False]


def agrees(session, result, expected):
    try:
        values = session.values(result, 2)
    except fc.CheckError as error:
        assert "noise_budget" in str(error) or "exact=True" in str(error)
        return False
    assert values == expected[:2]
    return True


def test_refusals_name_the_remedy(openfhe):
    ring, other = Ring("BFV", SMALL), Ring("BFV", SMALL)
    compressor = Session(*ring.secret, scheme="trim").compressor
    fresh = ring.encrypt(VALUES)
    with pytest.raises(fc.UnsupportedError, match="Relinearize"):
        compressor.compress(ring.cc.EvalMultNoRelin(fresh, fresh))
    with pytest.raises(fc.KeyMismatchError, match="another OpenFHE key"):
        compressor.compress(other.encrypt(VALUES))
    with pytest.raises(fc.UnsupportedError, match="slots"):
        compressor.compress(fresh, [SMALL])
    for key in (ring.keys.publicKey, ring.keys.secretKey):
        with pytest.raises(fc.FormatError):
            compressor.compress(openfhe.Serialize(key, openfhe.BINARY))
    newer = bytearray(openfhe.Serialize(fresh, openfhe.BINARY))
    newer[9] = 2
    with pytest.raises(fc.FormatError, match="known layout"):
        compressor.compress(newer)


def test_an_unknown_version_is_refused(monkeypatch):
    ring = Ring("BFV", SMALL)
    monkeypatch.setattr("fhe_compress.adapter_api.library._version", lambda name: "1.60.0")
    with pytest.raises(fc.UnsupportedError, match=r"layouts of openfhe 1\.60"):
        fc.Client(*ring.secret)


@pytest.mark.parametrize(
    ("plain", "depth", "settings"),
    [
        (65537, 2, {}),
        (65537, 3, {"MultiplicationTechnique": "BEHZ"}),
        (786433, 3, {}),
        (786433, 4, {"KeySwitchTechnique": "HYBRID"}),
    ],
)
def test_bfv_slots_at_full_depth_need_no_stated_budget(plain, depth, settings):
    ring = Ring("BFV", depth=depth, PlaintextModulus=plain, **settings)
    session = Session(*ring.secret, scheme="lattice")
    result = ring.encrypt(np.random.default_rng(0).integers(0, 30_000, 8192).tolist())
    for _ in range(depth):
        result = ring.cc.EvalMult(result, result)
    [part] = session.compressor._read(result, 4).parts
    measured = Headroom(part, session.client._keys.secrets[0].entries).noise_budget()
    assert measured - 7 < budget.bfv_at_full_depth(ring.cc, part.moduli) < measured
    assert session.values(result, 4) == ring.decrypt(result)[:4]


def test_the_parameters_of_the_librarys_serial_example():
    ring = Ring("CKKS", depth=5, ScalingModSize=40, BatchSize=32)
    session = Session(*ring.secret, scheme="paillier")
    result = ring.cc.EvalMult(ring.encrypt([1, 2, 3, 4]), ring.encrypt([12.5, 13.5, 14.5, 15.5]))
    assert session.values(result) == pytest.approx(ring.decrypt(result), abs=1e-7)
    assert session.plan.scheme == "paillier"
    assert session.plan.size <= 15_430
    assert len(session.key) <= 500_000
