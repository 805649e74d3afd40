"""With no flags, the launcher assumes nothing about a result and sends no key that may not pay."""

import functools
import logging

import numpy as np
import openfhe
import pytest
import tenseal as ts

import fhe_compress as fc
from fhe_compress.launcher import trailers
from fhe_compress.wire.key import Key
from support.openfhe_contexts import Ring
from support.roles import role

BINARY = openfhe.BINARY


@functools.cache
def ckks(bits=(60, 40, 40, 60), scale=40, **options):
    context = ts.context(ts.SCHEME_TYPE.CKKS, 8192, coeff_mod_bit_sizes=list(bits), **options)
    context.global_scale = 2**scale
    return context


def through_tenseal(context, request, compute, **options):
    """The response's size, its values, and the values of the very result that it stands for."""

    def load(*arguments):
        return type(request).load(*arguments)

    sent, plain = request.serialize(), context.serialize()
    with role("client", **options):
        public = context.serialize()
    assert options or len(public) <= len(plain) + 300
    with role("server"):
        result = compute(load(ts.context_from(public), sent))
        response = result.serialize()
    with role("client"):
        values = load(context, response).decrypt()
    return len(response), np.array(values), np.array(load(context, result.serialize()).decrypt())


def through_openfhe(ring, compute, afterwards=lambda result: result, **options):
    with role("client", **options):
        openfhe.DeserializePrivateKeyString(openfhe.Serialize(ring.keys.secretKey, BINARY), BINARY)
        public = openfhe.Serialize(ring.keys.publicKey, BINARY)
    with role("server"):
        openfhe.DeserializePublicKeyString(public, BINARY)
        result = compute()
        response = openfhe.Serialize(result, BINARY)
    with role("client"):
        openfhe.DeserializePrivateKeyString(openfhe.Serialize(ring.keys.secretKey, BINARY), BINARY)
        values = ring.decrypt(afterwards(openfhe.DeserializeCiphertextString(response, BINARY)))
    return len(response), np.array(values), np.array(ring.decrypt(afterwards(result)))


@pytest.mark.parametrize(
    ("products", "count", "most"),
    [
        (0, 16, 14_500),
        (1, 16, 14_500),
        (2, 16, 18_500),
        (0, 4096, 165_000),
        (1, 4096, 165_000),
        (2, 4096, 110_000),
    ],
)
def test_tenseal_ckks(products, count, most):
    context, plain = ckks(), np.random.default_rng(0).uniform(-9e4, 9e4, count)
    size, values, native = through_tenseal(
        context,
        ts.ckks_vector(context, plain),
        lambda x: functools.reduce(ts.CKKSVector.mul, [1.0] * products, x),
    )
    assert size <= most
    assert values == pytest.approx(native, rel=0, abs=2e-9)


def test_tenseal_ckks_with_no_headroom():
    context = ckks((31, 26, 26, 31), 26)
    size, values, native = through_tenseal(
        context, ts.ckks_vector(context, [1.5, -1.9] * 8), lambda x: x**4
    )
    assert size <= 18_500
    assert values == pytest.approx(native, rel=0, abs=1e-7)


@pytest.mark.parametrize(("dimension", "most"), [(8192, 18_500), (4096, 9000)])
def test_tenseal_bfv(dimension, most):
    context = ts.context(ts.SCHEME_TYPE.BFV, dimension, plain_modulus=1032193)
    request = ts.bfv_vector(context, [6, -7, 8, 0] * 4)
    size, values, native = through_tenseal(context, request, lambda x: x * x * 1000)
    assert size <= most
    assert values.tolist() == native.tolist() == [36000, 49000, 64000, 0] * 4


def test_large_values_at_the_last_level():
    context = ckks()
    _, values, native = through_tenseal(
        context, ts.ckks_vector(context, [80, 120]), lambda x: 0.9 * x**2
    )
    assert values == pytest.approx(native, rel=1e-14)
    assert values == pytest.approx([5760, 12960], rel=1e-5)


@pytest.mark.parametrize("encryption", ["ASYMMETRIC", "SYMMETRIC"])
@pytest.mark.parametrize(
    "compute", [lambda x: x, lambda x: (x + x) * 0.5], ids=["fresh", "rescaled"]
)
def test_the_error_is_below_the_librarys_own_noise(encryption, compute):
    context = ckks(encryption_type=getattr(ts.ENCRYPTION_TYPE, encryption))
    plain = np.random.default_rng(0).choice([-1e-5, 1e-5], 4096)
    _, values, native = through_tenseal(context, ts.ckks_vector(context, plain), compute)
    assert np.std(values - native) < np.std(native - plain)
    assert (np.sign(values) == np.sign(plain)).all()


def test_a_full_vector_keeps_any_double_and_names_a_larger_value():
    context = ckks()
    request = ts.ckks_vector(context, [2.0**52, -3.0] * 2048)
    _, values, native = through_tenseal(context, request, lambda x: x + x)
    assert values == pytest.approx(native, rel=0, abs=2.0**53 * 1e-14)
    request = ts.ckks_vector(context, [2.0**60, -3.0] * 2048)
    with pytest.raises(
        fc.CheckError, match="launch the client with a larger --value-range, or with --exact"
    ):
        through_tenseal(context, request, lambda x: x)
    _, values, native = through_tenseal(
        context, request, lambda x: x, scheme="trim", value_range=1e19
    )
    assert values == pytest.approx(native, rel=0, abs=2.0**60 * 1e-14)


def test_openfhe_sparse_ckks():
    """Its own values take all of c1. With a stated precision, a few roots give them."""
    ring, plain = Ring("CKKS", BatchSize=8), np.array([0.25, 0.5, 0.75, 1, 2, 1.5, -1, -2])
    size, values, native = through_openfhe(ring, lambda: ring.cube(plain))
    assert size <= 135_000
    assert values == pytest.approx(native, rel=0, abs=3e-11)
    stated = {"scheme": "trim", "precision": 1e-9}
    size, values, native = through_openfhe(ring, lambda: ring.cube(plain), **stated)
    assert size <= 28_000
    assert values == pytest.approx(native, rel=0, abs=1e-9)


@pytest.mark.parametrize("products", [0, 1, 2])
def test_a_whole_vector_with_a_range_and_a_precision(products):
    context, plain = ckks(), np.random.default_rng(0).uniform(-16, 16, 4096)
    stated = {"scheme": "trim", "value_range": 16, "precision": 1e-6}

    def send(values):
        request = ts.ckks_vector(context, values)
        return through_tenseal(
            context,
            request,
            lambda x: functools.reduce(ts.CKKSVector.mul, [1.0] * products, x),
            **stated,
        )

    size, values, native = send(plain)
    assert size <= 60_000
    assert values == pytest.approx(native, rel=0, abs=1e-6)
    with pytest.raises(fc.CheckError, match="--value-range"):
        send(plain + 40)


@pytest.mark.parametrize(("products", "value"), [(2, 0.74 * 2**19), (1, 2.0**53)])
def test_a_few_values_may_fill_three_quarters_of_the_modulus_up_to_2_to_the_53(products, value):
    for _ in range(5):
        request = ts.ckks_vector(ckks(), [value])
        _, values, native = through_tenseal(
            ckks(), request, lambda x: functools.reduce(ts.CKKSVector.mul, [1.0] * products, x)
        )
        assert values == pytest.approx(native, rel=1e-12)


@pytest.mark.parametrize(
    ("options", "is_told"),
    [
        ({"precision": 0.01}, True),
        ({"value_range": 8, "outputs": 2}, True),
        ({"precision": 0.01, "scheme": "auto"}, False),
        ({"precision": 0.01, "scheme": "lattice"}, False),
    ],
)
def test_a_key_that_is_not_post_quantum_is_never_a_surprise(options, is_told, caplog):
    ring = Ring("CKKS", 512, BatchSize=2)
    with role("client", **options):
        openfhe.DeserializePrivateKeyString(openfhe.Serialize(ring.keys.secretKey, BINARY), BINARY)
        public, _ = (openfhe.Serialize(each, BINARY) for each in (ring.keys.publicKey, ring.cc))
    assert ["--scheme lattice" in each.message for each in caplog.records] == [True] * is_told
    caplog.clear()
    with role("server", scheme="lattice"):
        openfhe.DeserializePublicKeyString(public, BINARY)
        for _ in range(2):
            openfhe.Serialize(ring.encrypt([1]), BINARY)
    told = [each for each in caplog.records if "not post-quantum" in each.message]
    assert len(told) == (options.get("scheme") != "lattice")


def test_openfhe_ckks_with_large_values():
    ring = Ring("CKKS", depth=3, BatchSize=8)
    x = ring.encrypt([1500, 2500, 3200])
    _, values, _ = through_openfhe(ring, lambda: x + x)
    assert values[:3] == pytest.approx([3000, 5000, 6400], rel=0, abs=1e-10)


def test_openfhe_bfv_with_its_depth_used_fully():
    """These parameters leave so little that they sometimes fail natively, or all but do."""
    ring, outcomes = Ring("BFV", depth=3, PlaintextModulus=786433, BatchSize=4), []

    def eighth_power():
        return functools.reduce(
            lambda x, _: ring.cc.EvalMult(x, x), range(3), ring.encrypt([1, 2, 3, 4])
        )

    while len(outcomes) < 20 and True not in outcomes:
        try:
            _, values, native = through_openfhe(ring, eighth_power)
        except fc.CheckError:
            outcomes.append(False)
            continue
        assert values.tolist() == native.tolist()
        outcomes.append(values[:4].tolist() == [1, 256, 6561, 65536])
    assert True in outcomes


@pytest.mark.parametrize("scheme", ["BFV", "BGV"])
def test_the_batch_size_does_not_cut_slots(scheme):
    ring = Ring(scheme, 512, BatchSize=4)
    ring.cc.EvalRotateKeyGen(ring.keys.secretKey, [2, -2])
    _, values, _ = through_openfhe(
        ring,
        lambda: ring.cc.EvalRotate(ring.encrypt([1, 2, 3, 4]), -2),
        lambda result: ring.cc.EvalRotate(result, 2),
    )
    assert values[:4].tolist() == [1, 2, 3, 4]


def attached(data):
    return [Key.from_bytes(key) for key in trailers.unpack(data)]


@pytest.mark.parametrize(
    ("options", "has_key"),
    [
        ({}, False),
        ({"slots": 2}, False),
        ({"scheme": "trim", "outputs": 2}, False),
        ({"noise_budget": 0}, False),
        ({"scheme": "auto"}, True),
        ({"outputs": 2}, True),
        ({"noise_budget": 20}, True),
    ],
)
def test_what_asks_for_a_key(options, has_key):
    with role("client", **options):
        [key] = attached(openfhe.Serialize(Ring("BGV", 512).keys.publicKey, BINARY))
    assert key.is_keyless != has_key


def test_no_key_is_made_for_parameters_with_no_headroom(caplog):
    with role("client", outputs=10):
        [key] = attached(ckks((31, 26, 26, 31), 26).serialize())
    assert key.is_keyless
    assert "no headroom" in caplog.text


@pytest.mark.parametrize("form", [openfhe.BINARY, openfhe.JSON], ids=["binary", "json"])
def test_a_key_is_uploaded_once(form, tmp_path, caplog):
    def save(suffix):
        tag = ring.keys.secretKey.GetKeyTag()
        paths = [
            str(tmp_path / f"{name}.{suffix}") for name in ("context", "public", "mult", "rotation")
        ]
        assert openfhe.SerializeToFile(paths[0], ring.cc, form)
        assert openfhe.SerializeToFile(paths[1], ring.keys.publicKey, form)
        assert ring.cc.SerializeEvalMultKey(paths[2], form, tag)
        assert ring.cc.SerializeEvalAutomorphismKey(paths[3], form, tag)
        return paths

    with role("client", slots=2, noise_budget=20, scheme="auto"):
        ring = Ring("BFV", 512)
        ring.cc.EvalRotateKeyGen(ring.keys.secretKey, [1])
        launched = save("launched")
    added = [
        (tmp_path / ours).stat().st_size - (tmp_path / theirs).stat().st_size
        for ours, theirs in zip(launched, save("native"), strict=True)
    ]
    assert added[0] > 1000
    assert all(0 < size <= 300 for size in added[1:])
    caplog.set_level(logging.WARNING)
    sizes = []
    with role("server"):
        for load, at in (
            (openfhe.DeserializePublicKey, 1),
            (openfhe.DeserializeCryptoContext, 0),
        ) * 2:
            load(launched[at], form)
            response = openfhe.Serialize(ring.encrypt([5, 6]), BINARY)
            assert fc.Client(*ring.secret).decrypt(response) == [5, 6]
            sizes.append(len(response))
    assert sizes[0] > 864 >= max(sizes[1:])
    assert ["were not loaded" in record.message for record in caplog.records] == [True]
