"""LWE instances for tests, and a Paillier key that is quicker than the default."""

import functools
import random
from dataclasses import dataclass

import gmpy2
import numpy as np
import phe

import fhe_compress as fc

KINDS = ("binary", "ternary", "gaussian", "uniform")


@functools.cache
def phe_key(bits=2048):
    source = random.Random(bits)
    p, q = (int(gmpy2.next_prime(source.getrandbits(bits // 2) | 3 << bits // 2 - 2)) for _ in "pq")
    return phe.PaillierPrivateKey(phe.PaillierPublicKey(p * q), p, q)


def uniform(random_, modulus, shape):
    if modulus <= 2**64:
        return random_.integers(0, modulus, shape, dtype=np.uint64)
    values = [int.from_bytes(random_.bytes(80), "little") % modulus for _ in range(np.prod(shape))]
    return np.array(values, object).reshape(shape)


@dataclass
class Instance:
    dimension: int
    modulus: int
    plain: int
    kind: str = "binary"
    seed: int = 0

    def __post_init__(self):
        self.random = source = np.random.default_rng(self.seed)
        self.s = {
            "binary": lambda: source.integers(0, 2, self.dimension),
            "ternary": lambda: source.integers(-1, 2, self.dimension),
            "gaussian": lambda: np.rint(source.normal(0, 3.2, self.dimension)).astype(int),
            "uniform": lambda: uniform(source, self.modulus, (self.dimension,)),
        }[self.kind]()

    @property
    def secret(self):
        return fc.LweSecret(self.s, modulus=self.modulus, plaintext_modulus=self.plain)

    def noisy_phases(self, count):
        """Phases whose noise fills up to half of what decoding allows, and their messages."""
        messages = uniform(self.random, self.plain, (count,)).astype(object)
        half_step = self.modulus // (2 * self.plain)
        noise = [int(x * (half_step // 2)) for x in self.random.uniform(-1, 1, count)]
        encoded = (2 * messages * self.modulus + self.plain) // (2 * self.plain)
        return encoded + np.array(noise, object), messages.tolist()

    def encrypt(self, count, masks=None):
        a = uniform(self.random, self.modulus, (count, self.dimension)) if masks is None else masks
        phases, messages = self.noisy_phases(count)
        return fc.LweBatch(a, (self.inner(a) + phases) % self.modulus), messages

    def inner(self, a):
        return a.astype(object) @ self.s.astype(object)

    def phases(self, batch):
        return (batch.b.astype(object) - self.inner(batch.a)) % self.modulus


def solve_modulo_two(masks, sums):
    """The one s with masks @ s = sums modulo 2, or None if the equations have no solution."""
    rows = np.column_stack([masks % 2, sums % 2]).astype(np.uint8)
    for column in range(masks.shape[1]):
        pivot = column + np.flatnonzero(rows[column:, column])[0]
        rows[[column, pivot]] = rows[[pivot, column]]
        others = np.flatnonzero(rows[:, column])
        rows[others[others != column]] ^= rows[column]
    return None if rows[masks.shape[1] :, -1].any() else rows[: masks.shape[1], -1]
