"""Plain coefficients as LWE samples, by sample extraction. It costs no noise budget."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..lattice.residues import WORD
from ..lattice.samples import FINEST_RESOLUTION, Samples, resolution_for
from ..wire.codec import Reader, Writer
from .batch import Batch, Received, Sample, Shape, extract
from .encodings import IntegerEncoding
from .integer_slots import corrected, read_factor, require_clear_of_ties
from .method import Method, MethodCode
from .rounding import TAIL


@dataclass(frozen=True)
class Coefficients(Method[IntegerEncoding]):
    code, name = MethodCode.COEFFICIENTS, "coefficients"
    factor: int

    @classmethod
    def candidates(cls, batch: Batch[IntegerEncoding]) -> Iterator["Coefficients"]:
        encoding = batch.shape.encoding
        fine = resolution_for(encoding.plaintext_modulus) > FINEST_RESOLUTION
        if not encoding.generator and (_is_direct(batch) or not (batch.options.exact or fine)):
            yield cls(encoding.on_torus(batch.modulus)[1])

    @classmethod
    def read(cls, body: Reader) -> "Coefficients":
        return cls(read_factor(body))

    def write(self, out: Writer) -> None:
        out.number(self.factor)

    def suits(self, shape: Shape[Any]) -> bool:
        return isinstance(shape.encoding, IntegerEncoding) and not shape.encoding.generator

    def sample_count(self, shape: Shape[IntegerEncoding]) -> int:
        return shape.count

    def samples(self, batch: Batch[IntegerEncoding]) -> Samples:
        shape, direct = batch.shape, _is_direct(batch)
        modulus = batch.modulus if direct else WORD
        multiplier, _ = shape.encoding.on_torus(batch.modulus)

        def sample(at: int) -> Sample:
            index, slot = shape.places[at]
            if direct:
                [c0], [c1] = batch.coefficients(index)
            else:
                c0, c1 = (torus.shifted(0) for torus in batch.torus(index, multiplier, 64))
            return extract(c0, c1, slot, modulus)

        plain = None if batch.options.exact else shape.encoding.plaintext_modulus
        return batch.samples(shape.count, resolution_for(plain), sample, modulus)

    def decode(self, block: Received[IntegerEncoding]) -> list[NDArray[Any]]:
        plain, phases = block.shape.encoding.plaintext_modulus, block.phases
        messages = phases.round(plain)
        leftovers = np.array(
            [float(each * plain - round(each * plain)) for each in block.fractions()]
        )
        deviation = math.sqrt(phases.variance * plain**2 / phases.modulus**2)
        require_clear_of_ties(leftovers, TAIL * deviation)
        return block.shape.split(corrected(messages, self.factor, plain))


def _is_direct(batch: Batch[IntegerEncoding]) -> bool:
    """Whether samples can be read off the ciphertext with no rounding at all."""
    return len(batch.moduli) == 1 and not batch.shape.encoding.low_bits
