"""Many rows in each Paillier ciphertext, under a key that may itself be packed.

Key element g holds t entries of the secret as digits in the slot's radix. Row l puts the matching
t mask entries, reversed, at digits l*t and up of that element's exponent. The product then has the
row's inner product at digit l*t + t - 1, and L rows take L*t + t - 1 digits.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from ..additive import paillier
from ..errors import KeyMismatchError
from ..kernel import Exponents
from ..lattice import residues
from ..lattice.noise import SecretProfile, Slot
from ..lattice.residues import Residues
from .centred import centred_sums, weights


@dataclass(frozen=True)
class Layout:
    profile: SecretProfile
    slot: Slot
    packing: int
    plaintext_bits: int

    @classmethod
    def for_outputs(
        cls, profile: SecretProfile, slot: Slot, outputs: int, plaintext_bits: int
    ) -> "Layout":
        """The smallest key among those that need the fewest ciphertexts for so many rows."""
        digits = cls(profile, slot, 1, plaintext_bits).digits
        rows = -(-outputs // -(-outputs // digits))
        elements = -(-profile.dimension // ((digits + 1) // (rows + 1)))
        return cls(profile, slot, -(-profile.dimension // elements), plaintext_bits)

    @cached_property
    def digits(self) -> int:
        """How many fit in a plaintext, with room for the top one's overflow and sign."""
        room = (1 << self.plaintext_bits) // (4 * self.profile.bound(self.slot.modulus))
        count = max(0, int(math.log(room + 1, self.slot.radix)) - 1)  # which is one or two short
        while self.slot.radix**count <= room:
            count += 1
        return count

    @property
    def capacity(self) -> int:
        """Rows in one ciphertext."""
        return max(0, (self.digits + 1) // self.packing - 1)

    @property
    def elements(self) -> int:
        return -(-self.profile.dimension // self.packing)

    def key_plaintexts(self, secret: NDArray[Any]) -> list[int]:
        entries = secret.tolist()
        starts = range(0, len(entries), self.packing)
        return [self._join(entries[start : start + self.packing]) for start in starts]

    def compress(
        self,
        public: paillier.PublicKey,
        bases: paillier.Bases,
        masks: Residues,
        bodies: Residues,
        *,
        rows: int,
        threads: int,
        ahead: int = 0,
    ) -> list[int]:
        """One ciphertext for each `rows` switched rows. `ahead` more rows are known to follow."""
        modulus, radix, packing = self.slot.modulus, self.slot.radix, self.packing
        digits = weights(masks, modulus)
        if padding := self.elements * packing - self.profile.dimension:
            filler = np.full((len(digits), padding), modulus // 2, digits.dtype)
            digits = np.hstack([digits, filler])
        if self.profile.binary and self.slot.overlaps(self.profile):
            drift = residues.reduce(self._expected_overflow(digits, rows), modulus)
            bodies = residues.subtract(bodies, drift, modulus)
        digits = digits.reshape(len(digits), -1, packing)[:, :, ::-1].transpose(0, 2, 1)
        exponents = self._exponents(digits.reshape(-1, self.elements), rows * packing)
        sums = bases.weighted_sums(exponents, threads, ahead * packing * residues.width(modulus))
        centred = residues.centre(bodies, modulus).tolist()
        first, step = radix ** (packing - 1), radix**packing
        return [
            public.add(total, first * self._join(centred[index * rows :][:rows], step))
            for index, total in enumerate(sums)
        ]

    def phases(
        self, plaintexts: Sequence[int], wrap: int, secret: NDArray[Any], count: int, rows: int
    ) -> Residues:
        """The phases of `count` rows, from what `compress` made, decrypted modulo `wrap`."""
        modulus, radix, packing = self.slot.modulus, gmpy2.mpz(self.slot.radix), self.packing
        constant = modulus // 2 * sum(self.key_plaintexts(secret))
        step, values = radix**packing, []
        for index, plaintext in enumerate(plaintexts):
            held = min(rows, count - index * rows)
            used = held * packing + packing - 1
            total = plaintext - constant * self._ones(held * packing)
            total = (total + wrap // 2) % wrap - wrap // 2
            if abs(total) > 2 * self.profile.bound(modulus) * radix ** (used - 1):
                raise KeyMismatchError(
                    "the response does not decrypt under this key; "
                    "send the server this client's compression key"
                )
            # Half a radix in every digit turns balanced digits into ordinary ones.
            total = (total + radix // 2 * self._ones(used)) // radix ** (packing - 1)
            for _ in range(held):
                total, low = divmod(total, step)
                values.append(int((low % radix - radix // 2) % modulus))
        return np.array(values, residues.dtype(modulus))

    def _expected_overflow(self, digits: Residues, rows: int) -> Residues:
        """What the digit below each row's would carry up if every secret entry were 1/2.

        That digit has the row's own mask, except each group's first entry: the row before gives it.
        """
        firsts = centred_sums(digits[:, :: self.packing], self.slot.modulus)
        before = np.roll(firsts, 1)
        before[::rows] = 0
        below = centred_sums(digits, self.slot.modulus) - firsts + before
        overflow: Residues = (below + self.slot.radix) // (2 * self.slot.radix)
        return overflow

    def _exponents(self, digits: Residues, per_set: int) -> Exponents:
        radix, bits = self.slot.radix, residues.width(self.slot.modulus)
        if residues.is_power_of_two(radix) and bits <= 64:
            return Exponents(np.ascontiguousarray(digits), bits, residues.width(radix), per_set)
        sets = (digits[at : at + per_set].T.tolist() for at in range(0, len(digits), per_set))
        return Exponents.from_integers([[self._join(column) for column in part] for part in sets])

    def _join(self, digits: Iterable[int], radix: int = 0) -> int:
        total, radix = 0, radix or self.slot.radix
        for digit in reversed(list(digits)):
            total = total * radix + digit
        return total

    def _ones(self, count: int) -> int:
        return int((self.slot.radix**count - 1) // (self.slot.radix - 1))
