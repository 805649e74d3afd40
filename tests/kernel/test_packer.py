"""Ring packing: each vector path against the fallback, and the noise against its formula."""

import math

import numpy as np
import pytest

from fhe_compress import kernel
from fhe_compress.arithmetic.noise import SecretClass
from fhe_compress.arithmetic.torus import Torus
from fhe_compress.ring_packing import keys, packer
from fhe_compress.ring_packing.parameters import PackingParameters

PATHS = [name for name in kernel.available() if name != "gmpy2"]
CASES = {
    "every level keyed": (2048, PackingParameters(2048, 44, 1, 20, tuple(range(1, 12)))),
    "repeated keys": (2048, PackingParameters(2048, 42, 1, 20, (1, 2, 5, 8))),
    "a short secret": (630, PackingParameters(1024, 25, 5, 4, (1, 2, 3, 5, 8))),
    "four blocks, two limbs": (8192, PackingParameters(2048, 51, 2, 15, (2, 4, 6, 8))),
}


def prepared(dimension, parameters, count, least=0):
    random = np.random.default_rng(count)
    source, own = (
        random.integers(least, 2, dimension),
        keys.packing_secret(b"m", parameters.dimension),
    )
    words = keys.expand(parameters, *keys.make(parameters, own, source, b"master"))
    masks = random.integers(0, 2**64, (count, dimension), dtype=np.uint64)
    return source, own, words, masks, masks @ source.view(np.uint64)


def phases(packed, own):
    product = Torus.from_residues(packed.mask[None], [2**64], 1, 64).times(own).shifted(0)
    return (packed.bodies - product[: len(packed.bodies)]).view(np.int64) * 2.0**-64


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("count", "threads"), [(1, 1), (37, 3)])
def test_each_path_gives_the_fallbacks_words(path, case, count, threads):
    dimension, parameters = CASES[case]
    source, _, words, masks, bodies = prepared(dimension, parameters, count)
    narrow = (masks[:, : parameters.dimension] >> np.uint64(32)).astype(np.uint32)
    arguments = [(SecretClass.of(source), words, masks)]
    if dimension >= parameters.dimension:
        arguments.append((None, words[-len(parameters.keyed_stages) :], narrow))
    for secret_class, own_words, given in arguments:
        ours = packer.NativePacker(parameters, secret_class, own_words, path).pack(
            given, bodies, threads
        )
        oracle = packer.Packer(parameters, secret_class, own_words).pack(given, bodies, 1)
        assert np.array_equal(ours.mask, oracle.mask)
        assert np.array_equal(ours.bodies, oracle.bodies)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("least", [0, -1], ids=["binary", "ternary"])
def test_the_noise_has_the_derived_variance_and_no_long_tail(case, least):
    dimension, parameters = CASES[case]
    count = parameters.capacity
    source, own, words, masks, bodies = prepared(dimension, parameters, count, least)
    secret_class = SecretClass.of(source)
    errors = phases(packer.packer_for(parameters, secret_class, words).pack(masks, bodies, 2), own)
    deviation = math.sqrt(parameters.variance(secret_class, count))
    assert 0.8 < np.sqrt(np.mean(errors**2)) / deviation < 1.1
    assert np.abs(errors).max() < 5 * deviation


def test_a_keys_noise_has_the_deviation_that_its_security_assumes():
    noise = keys.noise(b"seed", 0, 100_000)
    assert (noise.std(), noise.mean()) == pytest.approx((3.24, 0), abs=0.03)
    assert np.bincount(keys.packing_secret(b"m", 2048) + 1).min() > 600


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(("count", "size", "columns"), [(1, 1, 1), (1000, 43, 300), (200, 32, 200)])
def test_the_scan_of_a_database(path, count, size, columns):
    from fhe_compress.kernel import _native

    random = np.random.default_rng(0)
    records = random.integers(0, 256, (count, size), dtype=np.uint8)
    vector = random.integers(0, 2**32, columns, dtype=np.uint32)
    bands = [records[at : at + columns] for at in range(0, count, columns)]
    sums = np.empty((len(bands), size), np.uint32)
    _native.scan(path, sums, records, vector, 2)
    assert np.array_equal(sums, [vector[: len(band)] @ band for band in bands])
