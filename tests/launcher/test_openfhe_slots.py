"""A restored OpenFHE result has the slots and the noise of the native one."""

import numpy as np
import openfhe
import pytest

import fhe_compress as fc
from fhe_compress.rlwe.headroom import Headroom
from support.openfhe_contexts import Ring, exchange, load, save
from support.roles import role
from support.sessions import Session

SMALL = 512
EIGHT = [1.0, 2, 3, 4, 5, 6, 7, 8]
OPTIONS = pytest.mark.parametrize(
    "options",
    [{}, {"scheme": "trim", "precision": 1e-9}, {"scheme": "paillier"}],
    ids=["no flags", "a precision", "a key"],
)


def relabel(count):
    def change(x):
        x.SetSlots(count)
        return x

    return change


@OPTIONS
@pytest.mark.parametrize("batch", [8, 0, 4])
@pytest.mark.parametrize("who", ["the server", "the client", "a sum"])
def test_the_slot_count_is_only_a_label(options, batch, who):
    ring = Ring("CKKS", SMALL, BatchSize=batch)

    def encrypt(values, slots):
        plaintext = ring.cc.MakeCKKSPackedPlaintext(values, 1, 0, None, slots)
        return ring.cc.Encrypt(ring.keys.publicKey, plaintext)

    def ask():
        x = encrypt(EIGHT, 8)
        if who == "a sum":
            return encrypt([0.0], 4) + x
        return relabel(4)(x) if who == "the client" else x

    def serve(x):
        return relabel(4)(x + x) if who == "the server" else x + x

    def read(y):
        return ring.decrypt(y), ring.decrypt(relabel(8)(ring.cc.EvalMult(y, y)))

    _, (labelled, squares) = exchange(ring, ask, serve, read, **options)
    assert labelled == pytest.approx([6, 8, 10, 12], abs=1e-8)
    assert squares == pytest.approx([4 * each**2 for each in EIGHT], abs=1e-6)


@pytest.mark.parametrize("options", [{"scheme": "trim"}, {"scheme": "trim", "precision": 1e-6}, {}])
def test_unequal_copies_give_their_mean(options):
    ring = Ring("CKKS", SMALL, BatchSize=8)
    session, result = Session(*ring.secret, **options), relabel(1)(ring.encrypt([5000.0]))
    assert session.values(result) == pytest.approx([625], abs=1e-6)
    restored = session.client.restore(session.send(result))
    assert ring.decrypt(restored) == pytest.approx([625], abs=1e-6)
    assert ring.decrypt(relabel(8)(restored)) == pytest.approx([5000] + [0] * 7, abs=1e-6)


def test_unequal_copies_beyond_what_is_sent_are_refused():
    ring = Ring("CKKS", SMALL)
    result = relabel(1)(ring.encrypt([5000.0]))
    with pytest.raises(fc.CheckError, match="more slots than it is labelled with"):
        Session(*ring.secret, scheme="trim", precision=1e-6).values(result)
    session = Session(*ring.secret, scheme="trim")
    restored = relabel(256)(session.client.restore(session.send(result)))
    assert ring.decrypt(restored)[:2] == pytest.approx([5000, 0], abs=1e-6)


def test_a_label_can_be_changed_before_the_secret_is_loaded():
    ring = Ring("CKKS", SMALL, BatchSize=8)
    response, _ = exchange(ring, lambda: ring.encrypt(EIGHT), relabel(4))
    with role("client"):
        y = relabel(8)(load("Ciphertext", response))
        assert y.GetSlots() == 8
        with pytest.raises(fc.KeyMismatchError):
            save(y)
        assert ring.decrypt(y) == pytest.approx(EIGHT, abs=1e-8)


@pytest.mark.parametrize(
    ("batch", "options"),
    [(64, {}), (256, {}), (64, {"value_range": 1e7})],
)
@pytest.mark.parametrize("is_swapped", [False, True])
def test_the_noise_estimate_covers_slots_that_are_not_sent(batch, options, is_swapped):
    ring = Ring("CKKS", SMALL, BatchSize=batch)
    first, rest = (3000, 0.01) if is_swapped else (0.01, 3000)
    options = {"scheme": "auto" if options else "trim", "slots": 1} | options
    session, errors = Session(*ring.secret, **options), []
    for _ in range(3):
        x = ring.encrypt([first] + [rest] * (batch - 1))
        result = ring.cc.EvalMult(x, x)
        restored = session.client.restore(session.send(result))
        ours, native = (ring.cc.Decrypt(ring.keys.secretKey, c) for c in (restored, result))
        errors.append(abs(ours.GetLogError() - native.GetLogError()))
    assert np.median(errors) <= 2


@pytest.mark.parametrize("scheme", ["BFV", "BGV"])
def test_restoring_adds_the_contexts_own_noise(scheme):
    budgets = []
    for deviation in (3.19, 200.0):
        ring = Ring(scheme, SMALL, StandardDeviation=deviation)
        session = Session(*ring.secret, scheme="trim")
        secret = session.client._keys.secrets[0].entries
        fresh = ring.cc.Encrypt(ring.keys.secretKey, ring.cc.MakePackedPlaintext([0]))
        restored = session.client.restore(session.send(fresh))
        [part] = session.compressor._read(restored, 1).parts
        room = np.log2(np.array(part.moduli, float)).sum() - np.log2(2 * 65537)
        budgets.append(2 ** (room - Headroom(part, secret).noise_budget()) / deviation)
    assert budgets == pytest.approx([3.5, 3.5], abs=1.6)  # the largest of 512 Gaussians


@pytest.mark.parametrize("scheme", ["BFV", "BGV"])
def test_a_plaintext_modulus_past_32_bits(scheme):
    ring = Ring(scheme, SMALL, PlaintextModulus=4295294977)
    session = Session(*ring.secret, scheme="trim")
    restored = session.client.restore(session.send(ring.cube([1200, -7]), 2))
    assert ring.decrypt(restored)[:2] == [1200**3, -343]


@pytest.mark.parametrize("form", [openfhe.BINARY, openfhe.JSON], ids=["binary", "json"])
def test_a_result_in_the_extended_basis_stays_native(form, caplog):
    ring = Ring("CKKS", SMALL, depth=4, BatchSize=4, ScalingTechnique="FIXEDMANUAL")
    ring.cc.EvalRotateKeyGen(ring.keys.secretKey, [1])

    def serve(x):
        x = ring.cc.LevelReduce(x, None, 3) if hasattr(ring.cc, "LevelReduce") else x
        return ring.cc.EvalFastRotationExt(x, 1, ring.cc.EvalFastRotationPrecompute(x), True)

    response, _ = exchange(ring, lambda: ring.encrypt([1, 2, 3, 4]), serve, form=form)
    assert "KeySwitchDown" in caplog.text
    if hasattr(ring.cc, "KeySwitchDown"):
        with role("client"):
            y = ring.cc.KeySwitchDown(load("Ciphertext", response, form))
            assert ring.decrypt(y) == pytest.approx([2, 3, 4, 1])
    with pytest.raises(fc.UnsupportedError, match="KeySwitchDown"):
        Session(*ring.secret, scheme="trim").send(response)
