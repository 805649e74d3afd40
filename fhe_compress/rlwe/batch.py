"""Ciphertexts that travel in one block, and the LWE samples that can be drawn from them."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._support.derive import derive
from ..lattice import limbs, ntt, residues
from ..lattice.noise import SecretClass
from ..lattice.residues import WORD, Residues
from ..lattice.samples import Phases, Samples
from ..lattice.torus import Torus
from ..lattice.weighting import Weigher, WeightVector
from ..wire import frame
from ..wire.options import Options
from .encodings import Encoding, RlwePart

E = TypeVar("E", bound=Encoding, covariant=True)
Sample = NDArray[np.uint64]
"""A mask followed by its body."""

# Building a sample may add this fraction, in bits, of the noise that its resolution allows.
_BUILDING_ERROR_BITS = 6
_FFT_POINTS = 400  # that NumPy transforms, with what goes with that, in one Paillier product's time


@dataclass(frozen=True)
class Shape(Generic[E]):
    """What both sides know of a block."""

    dimension: int
    encoding: E
    wanted: Sequence[Sequence[int]]
    """The slots that are sent of each ciphertext. Its probes, if it has any, are the last."""
    key_id: bytes
    probe_counts: Sequence[int] = ()
    """How many probes each ciphertext has. Methods treat them like any other slot."""

    @classmethod
    def of(
        cls, parts: Sequence[RlwePart], key_id: bytes, probe_counts: Sequence[int]
    ) -> "Shape[Any]":
        """Returns the shape of a block that has so many of each part's probes."""
        wanted = [
            [*part.wanted, *part.probes.slots[:count]] if count else part.wanted
            for part, count in zip(parts, probe_counts, strict=True)
        ]
        return Shape(parts[0].polynomials.shape[2], parts[0].encoding, wanted, key_id, probe_counts)

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """Each value's ciphertext and slot."""
        return [(index, slot) for index, slots in enumerate(self.wanted) for slot in slots]

    @cached_property
    def count(self) -> int:
        return sum(map(len, self.wanted))

    def split(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """One array for each ciphertext, from an entry for each value."""
        return np.split(values, list(itertools.accumulate(map(len, self.wanted)))[:-1])

    def random(self, count: int, label: str, *indices: int) -> NDArray[np.uint64]:
        """Words that both sides can derive and no result depends on."""
        return np.frombuffer(derive(8 * count, label, self.key_id, *indices), "<u8")

    def fractions(self, count: int, label: str, *indices: int) -> NDArray[np.float64]:
        """The same, uniform in [0, 1)."""
        return (self.random(count, label, *indices) >> np.uint64(11)) * 2.0**-53


@dataclass(frozen=True)
class Received(Generic[E]):
    """A block on the client."""

    shape: Shape[E]
    secret: NDArray[np.int64] = field(repr=False)
    secret_class: SecretClass
    keyless: Sequence[memoryview] = field(repr=False)
    """For each ciphertext, the bytes that travelled under no key."""
    phases: Phases

    def fractions(self) -> list[Fraction]:
        """The samples' phases, as fractions of their modulus."""
        return [Fraction(value, self.phases.modulus) for value in self.phases.values.tolist()]


class Batch(Generic[E]):
    """A block on the server. Planning needs no `parts`, and nothing is computed until read."""

    def __init__(
        self,
        shape: Shape[E],
        moduli: tuple[int, ...],
        secret_class: SecretClass,
        options: Options,
        parts: Sequence[RlwePart] = (),
        version: int = frame.VERSION,
    ) -> None:
        self.shape, self.moduli, self.secret_class = shape, moduli, secret_class
        self.options, self.version = options, version
        self.modulus = math.prod(moduli)
        self.noise_scale = parts[0].noise_scale if parts else 0.0
        self._parts = parts
        # Methods go through the ciphertexts in order, so the latest of each is all that is kept.
        self._coefficients: tuple[int, NDArray[np.uint64]] | None = None
        self._torus: tuple[object, list[Torus]] | None = None
        self._weigher: tuple[object, Weigher] | None = None

    def coefficients(self, index: int) -> NDArray[np.uint64]:
        """Shape (2, towers, N)."""
        part = self._parts[index]
        if not part.transformed:
            return part.polynomials
        if self._coefficients is None or self._coefficients[0] != index:
            transforms = [ntt.transform(self.shape.dimension, prime) for prime in self.moduli]
            pair = [list(map(ntt.Transform.inverse, transforms, c)) for c in part.polynomials]
            self._coefficients = index, np.array(pair)
        return self._coefficients[1]

    def torus(self, index: int, multiplier: int, precision: int) -> list[Torus]:
        """multiplier * (c0, c1) / Q."""
        wanted = index, multiplier, limbs.count_for(precision)
        if self._torus is None or self._torus[0] != wanted:
            pair = self.coefficients(index)
            made = [Torus.from_residues(c, self.moduli, multiplier, precision) for c in pair]
            self._torus = wanted, made
        return self._torus[1]

    def weigher(self, index: int, multiplier: int, weight_bits: int, resolution: int) -> Weigher:
        """Makes samples whose phases are multiplier * <weights, c0 + c1*s> / Q."""
        wanted = index, multiplier, weight_bits, resolution
        if self._weigher is None or self._weigher[0] != wanted:
            # The secret multiplies each mask entry's error, and checks sum over the ciphertexts.
            growth = math.log2(self.secret_class.square_norm * len(self.shape.wanted) + 1) / 2
            needed = math.ceil(math.log2(resolution) + growth) + _BUILDING_ERROR_BITS
            sizes = weight_bits, min(needed, 62)
            precision = Weigher.precision_for(self.shape.dimension, *sizes)
            c0, c1 = self.torus(index, multiplier, precision)
            self._weigher = wanted, Weigher(c0, c1, *sizes)
        return self._weigher[1]

    def weighing_cost(self, weight_bits: int) -> int:
        """Of one weighted sample: an FFT for each limb of the weights, and one back."""
        return (limbs.count_for(weight_bits + 1) + 1) * self.shape.dimension // _FFT_POINTS

    def weighted_sums(
        self,
        multiplier: int,
        weight_bits: int,
        resolution: int,
        weights: Iterable[Iterable[WeightVector]],
    ) -> list[Sample]:
        """Samples that each sum over all the ciphertexts. `weights` has each ciphertext's."""
        total = np.zeros(1, np.uint64)
        for index, vectors in enumerate(weights):
            weigher = self.weigher(index, multiplier, weight_bits, resolution)
            total = total + np.array([weigher.sample(vector) for vector in vectors])
        return list(total)


def extract(c0: Residues, c1: Residues, index: int, modulus: int = WORD) -> Sample:
    """Sample extraction: the sample whose phase is one coefficient of c0 + c1*s."""
    return np.concatenate(
        [residues.negate(c1[index::-1], modulus), c1[:index:-1], c0[index : index + 1]]
    )


def samples_of(
    count: int, resolution: int, sample: Callable[[int], Sample], modulus: int = WORD, cost: int = 0
) -> Samples:
    """`cost` is that of making one."""

    def read(start: int, stop: int) -> tuple[Residues, Residues]:
        samples = np.array([sample(index) for index in range(start, stop)])
        return samples[:, :-1], samples[:, -1]

    return Samples(count, modulus, resolution, read, count * cost)
