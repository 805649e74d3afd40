"""Polynomials with coefficients in R/Z, at any precision.

Dividing a ciphertext by its modulus leaves one number modulo 1 for each coefficient, however many
towers it had. Products with integer polynomials are then exact FFTs on 16-bit limbs.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from . import bits, fourier, limbs
from .limbs import Limbs
from .residues import WORD

_WORD_LIMBS = 64 // limbs.BITS


class Torus:
    """Coefficient k is the integer `limbs[:, k]` over 2^precision."""

    def __init__(self, sums: Limbs) -> None:
        """Takes limbs of any size, and balances them."""
        self.limbs = limbs.balance(sums)

    @property
    def precision(self) -> int:
        return limbs.BITS * len(self.limbs)

    @classmethod
    def from_residues(
        cls, towers: NDArray[np.uint64], moduli: Sequence[int], multiplier: int, precision: int
    ) -> "Torus":
        """multiplier * c / Q, to `precision` bits or more, for c given by its residues."""
        pieces = np.ascontiguousarray(towers, "<u8").view("<u2").reshape(len(moduli), -1, 4)
        pieces = pieces.transpose(0, 2, 1).reshape(4 * len(moduli), -1).astype(np.float64)
        # Each of up to 2^9 pieces multiplies its fraction's error by 2^16: two limbs absorb that.
        guard = 2
        fractions = _fractions(tuple(moduli), multiplier, limbs.count_for(precision) + guard)
        sums = (fractions @ pieces).astype(np.int64)  # below 2^53, so exact
        sums[guard] += (sums[1] + (sums[0] >> limbs.BITS) + limbs.HALF) >> limbs.BITS
        return cls(sums[guard:])

    @classmethod
    def from_bytes(cls, data: memoryview, dimension: int, kept: int, precision: int) -> "Torus":
        """The inverse of `to_bytes(kept)`."""
        count = limbs.count_for(precision)
        octets = bits.unpack_octets(data, dimension, kept, 2 * count, limbs.BITS * count - kept)
        return cls(octets.view("<u2").T.astype(np.int64))

    def to_bytes(self, kept: int) -> bytes:
        """The coefficients rounded to `kept` bits, which must be fewer than there are."""
        top = self._plus_half(kept)[-limbs.count_for(kept) :]
        words = np.ascontiguousarray(top.T)
        return bits.pack_octets(words.view(np.uint8), kept, -kept % limbs.BITS)

    def rounding_error(self, kept: int) -> "Torus":
        """What `to_bytes(kept)` takes off each coefficient: at most 2^-(kept + 1) in size."""
        whole, part = divmod(self.precision - kept - 1, limbs.BITS)
        low = self._plus_half(kept).astype(np.int64)
        low[whole + 1 :] = 0
        low[whole] = (low[whole] & (2 << part) - 1) - (1 << part)
        return Torus(low)

    def __add__(self, other: "Torus") -> "Torus":
        return Torus(self.limbs + other.limbs)

    def __sub__(self, other: "Torus") -> "Torus":
        return Torus(self.limbs - other.limbs)

    def __getitem__(self, coefficients: slice | NDArray[np.bool_]) -> "Torus":
        return Torus(self.limbs[:, coefficients])

    def shifted(self, places: int) -> NDArray[np.uint64]:
        """The top 64 bits of each coefficient times 2^places."""
        whole, part = divmod(places, limbs.BITS)
        return _top_words(self.limbs[: len(self.limbs) - whole] << part)

    def centred(self) -> Limbs:
        """The limbs, with a top one that keeps each coefficient from -1/2 up to 1/2.

        Balanced limbs alone reach a little below -1/2, and stop as far short of 1/2.
        """
        out = self.limbs.copy()
        if (edge := np.flatnonzero(out[-1] == -limbs.HALF)).size:
            out[-1, edge[limbs.to_integers(out[:-1, edge]) < 0]] = limbs.HALF
        return out

    def reals(self, exponent: int = 0) -> NDArray[np.float64]:
        """The centred coefficients times 2^exponent, each to a double's full precision."""
        return limbs.to_reals(self.centred(), exponent - self.precision)

    def scaled(self, factor: int) -> tuple[NDArray[np.uint64], NDArray[np.float64]]:
        """round(factor * coefficient) mod factor, and what the rounding left over.

        The factor is at most 2^64.
        """
        size, positive = len(self.limbs), limbs.unsigned(self.limbs).T.astype(np.int64)
        sums = np.zeros((size + _WORD_LIMBS, positive.shape[1]), np.int64)
        for place in range(limbs.count_for(factor.bit_length())):
            sums[place : place + size] += positive * (factor >> limbs.BITS * place & 0xFFFF)
        leftovers = Torus(sums[:size]).centred()
        sums[:size] -= leftovers
        nearest = _top_words(sums)
        nearest[nearest == np.uint64(factor % WORD)] = 0
        return nearest, limbs.to_reals(leftovers, -self.precision)

    def times(self, polynomial: NDArray[np.int64]) -> "Torus":
        """polynomial(X) * self(X) modulo X^N + 1."""
        own = fourier.forward(self.limbs)
        total = np.zeros_like(own)
        for shift, spectrum in enumerate(fourier.forward(limbs.of_words(polynomial))[: len(own)]):
            total[shift:] += own[: len(own) - shift] * spectrum
        return Torus(fourier.to_integers(total))

    def _plus_half(self, kept: int) -> NDArray[np.uint16]:
        """Unsigned limbs from which truncating to `kept` bits rounds."""
        whole, part = divmod(self.precision - kept - 1, limbs.BITS)
        sums = self.limbs.copy()
        sums[whole] += 1 << part
        return limbs.unsigned(sums).T


def _top_words(sums: Limbs) -> NDArray[np.uint64]:
    return np.array(limbs.unsigned(sums)[:, -_WORD_LIMBS:]).view("<u8").reshape(-1)


@lru_cache(maxsize=64)
def _fractions(moduli: tuple[int, ...], multiplier: int, count: int) -> NDArray[np.float64]:
    """In `count` limbs, what each 16-bit piece of each residue adds to multiplier * c / Q.

    By the CRT, c / Q is the sum over the towers of c_i * (Q / q_i)^-1 / q_i, modulo 1.
    """
    product, columns = math.prod(moduli), []
    for modulus in moduli:
        unit = multiplier * pow(product // modulus, -1, modulus)
        for piece in range(_WORD_LIMBS):
            numerator = (unit << limbs.BITS * piece) % modulus
            columns.append((numerator << limbs.BITS * count) // modulus)
    return limbs.of_integers(columns, count).astype(np.float64)
