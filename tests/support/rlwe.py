"""RLWE instances for tests, on Python's integers alone."""

import gmpy2
import numpy as np

import fhe_compress as fc

from .lwe import Instance, uniform


def negacyclic(left, right, modulus):
    """The product modulo X^N + 1, as one product of integers."""
    bits, degree = 2 * modulus.bit_length() + 20, len(left)
    packed = [gmpy2.pack([int(value) % modulus for value in side], bits) for side in (left, right)]
    product = np.array(
        [*map(int, gmpy2.unpack(packed[0] * packed[1], bits)), *[0] * 2 * degree], object
    )
    return (product[:degree] - product[degree : 2 * degree]) % modulus


class RingInstance:
    def __init__(self, degree, modulus, plain, kind="ternary"):
        self.lwe = Instance(degree, modulus, plain, kind)
        self.secret = fc.RlweSecret(self.lwe.s, modulus=modulus, plaintext_modulus=plain)

    def encrypt(self):
        lwe = self.lwe
        phases, messages = lwe.noisy_phases(lwe.dimension)
        a = uniform(lwe.random, lwe.modulus, (lwe.dimension,))
        return fc.RlweCiphertext(
            a, (negacyclic(a, lwe.s, lwe.modulus) + phases) % lwe.modulus
        ), messages

    def phases(self, ciphertext):
        lwe = self.lwe
        return (
            ciphertext.b.astype(object) - negacyclic(ciphertext.a, lwe.s, lwe.modulus)
        ) % lwe.modulus
