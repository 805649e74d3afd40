"""RLWE blocks made here, whose noise and values can be set at will.

Their samples travel by `trim`, which is quick and rounds as the other schemes do.
"""

import math
from fractions import Fraction

import numpy as np

from fhe_compress.arithmetic import residues
from fhe_compress.arithmetic.noise import SecretClass, digit_in
from fhe_compress.arithmetic.samples import Phases, switch
from fhe_compress.rlwe.block_sides import BlockShape, ClientBlock, ServerBlock
from fhe_compress.rlwe.encodings import RealEncoding, RlwePart
from fhe_compress.wire.options import Options

from .rlwe import negacyclic

DIMENSION = 64
PRIMES = (1152921504606844417, 1099511623297, 1099511622529)
SECRET = np.random.default_rng(0).integers(-1, 2, DIMENSION)
CLASS = SecretClass.of(SECRET)
SCALE = 2.0**40


def roots(slots=DIMENSION // 2):
    """Row j has slot j's root to each power that the slot depends on, and zeros between."""
    powers = np.outer([pow(5, j, 4 * slots) for j in range(slots)], range(2 * slots)) % (4 * slots)
    out = np.zeros((slots, DIMENSION), complex)
    out[:, :: DIMENSION // (2 * slots)] = np.exp(1j * np.pi / (2 * slots) * powers)
    return out


def batch_of(phase, moduli, encoding, wanted, seed, version=3, **options):
    random, modulus = np.random.default_rng(seed), math.prod(moduli)
    c1 = np.array([int.from_bytes(random.bytes(32), "little") % modulus for _ in phase], object)
    c0 = phase - negacyclic(c1, SECRET, modulus)
    towers = np.array([[c % prime for prime in moduli] for c in (c0, c1)]).astype(np.uint64)
    shape = BlockShape(DIMENSION, encoding, [wanted], random.bytes(8), [0])
    part = RlwePart(0, moduli, towers, False, encoding, wanted)
    return ServerBlock(shape, moduli, CLASS, Options(**options), [part], version)


def encode(values):
    coefficients = (values.conj() @ roots(len(values))).real * SCALE / len(values)
    return np.array([round(each) for each in coefficients], object)


def ckks_batch(values, moduli, wanted, seed, **options):
    encoding = RealEncoding(SCALE, 5, len(values), np.iscomplexobj(values))
    return batch_of(encode(values), moduli, encoding, wanted, seed, **options)


def carry(method, block):
    """The wanted slots, as the client reads them."""
    phases = Phases(np.zeros(0, np.uint64), 2, Fraction(0))
    if samples := method.samples(block):
        digit = digit_in(0, CLASS, samples.modulus, samples.resolution)
        masks, bodies = switch(*samples.read(0, samples.count), samples.modulus, digit.modulus, 0)
        inner = residues.inner(masks, SECRET, digit.modulus)
        values = residues.subtract(bodies, inner, digit.modulus)
        phases = Phases(values, digit.modulus, digit.variance(CLASS))
    keyless = method.keyless(block, 0)
    assert len(keyless) == method.keyless_size(block.shape, block.shape.count)
    return method.decode(ClientBlock(block.shape, SECRET, CLASS, [memoryview(keyless)], phases))[0]
