"""All slots of CKKS: the ciphertext without the bits that cannot matter.

- **Low bits** go, down to the precision.
- **High bits** go only for a key of format version 2; later ones have `real_scaled` for that. The
  ciphertext is multiplied by an integer, which shortens the period. A value past the range then
  wraps unseen, so a few slots also travel by split decryption, which is exact, and must agree.
- **Of c0**, only the 2n coefficients that n slots depend on are sent. Real parts depend on just
  the n differences m[k] - m[2n - k], which halves that again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arithmetic import bits
from ...arithmetic.torus import Torus
from ...arithmetic.wide import Rows
from ...wire.codec import Reader, Writer
from .. import real_slots
from ..block_sides import BlockShape, ClientBlock, ServerBlock
from ..encodings import RealEncoding, indices
from ..method import CHECK_BITS, Method, MethodCode, since
from ..real_slots import parts_of, period_of, precision_of, stride_of
from ..rounding import SPARE_BITS, Widths
from .split_values import Roots, SplitValues

# A difference of two coefficients can be twice the range, and of either sign.
_PERIODS_PER_RANGE = 4
# With the whole period kept, a difference alone does not show how it wrapped. The top bits of its
# second term do, for any coefficient within 98% of the library's own limit.
_MIRROR_BITS = 6
# A wrap adds the period times an integer polynomial, whose value at a root is as good as uniform.
# So a check misses it with a probability of twice its tolerance over the period. The tolerance also
# covers the noise between the copies of a sparse slot.
_CHECK_TOLERANCE = 2.0**-12
_CHECKS = math.ceil(CHECK_BITS / -math.log2(2 * _CHECK_TOLERANCE))


@dataclass(frozen=True)
class RealTrim(Method[RealEncoding]):
    code, name, versions = MethodCode.REAL_TRIM, "trimmed", since(2)
    gives_all_slots = True
    widths: Widths
    period: float
    """This is the period after the multiplication."""
    check: SplitValues | None
    multiplier: int = 1  # the server's alone

    @classmethod
    def candidates(cls, block: ServerBlock[RealEncoding]) -> Iterator["RealTrim"]:
        if block.options.exact:
            return
        full, precision = period_of(block), precision_of(block)
        deviation = precision / (real_slots.SLOT_TAIL * math.sqrt(block.shape.encoding.slots))
        value_range = block.options.value_range or real_slots.KEYLESS_RANGE
        room = full // Fraction(_PERIODS_PER_RANGE * value_range) if block.version == 2 else 1
        for multiplier in sorted({1, max(1, room)}):
            if abs(real_slots.log2(full / multiplier)) >= 900:  # a double could not name it
                continue
            period, check, allowed = float(full / multiplier), None, deviation
            if multiplier > 1:
                tolerance = _CHECK_TOLERANCE * period
                allowed *= min(1, tolerance / 2 / precision)
                check = SplitValues.design(block, tolerance / 2 / real_slots.SLOT_TAIL, 1)
                if check is None:
                    continue
            log_deviation = math.log2(allowed) - math.log2(period)
            widths = Widths.for_deviation(block.secret_class, min(log_deviation, -2 * _MIRROR_BITS))
            yield cls(widths, period, check, multiplier)

    @classmethod
    def read(cls, body: Reader) -> "RealTrim":
        widths, period = Widths.read(body), body.real("period")
        body.require(widths.c0 > _MIRROR_BITS, "it is rounded too far")
        return cls(widths, period, SplitValues.read(body) if body.flag("check flag") else None)

    def write(self, out: Writer) -> None:
        self.widths.write(out)
        out.real(self.period).number(self.check is not None)
        if self.check:
            self.check.write(out)

    def suits(self, shape: BlockShape[Any]) -> bool:
        return isinstance(shape.encoding, RealEncoding)

    def keyless_size(self, shape: BlockShape[RealEncoding], wanted: int) -> int:
        size = sum(bits.packed_size(*piece) for piece in self._pieces(shape))
        if self.check:
            size += self.check.size(shape.dimension, _CHECKS, 1, parts_of(shape.encoding), 1)
        return size

    def keyless(self, block: ServerBlock[RealEncoding], index: int) -> bytes:
        shape, slots = block.shape, block.shape.encoding.slots
        c0, c1 = block.torus(index, self.multiplier, self.widths.c1 + SPARE_BITS)
        c0 = self.widths.compensated(c0, c1, block.secret_class)[:: stride_of(shape)]
        low, high, high_bits = c0[:slots], c0[slots:], self._pieces(shape)[1][1]
        if not shape.encoding.is_complex:
            # What rounding takes off m[2n - k] comes off m[k] too, which keeps their difference.
            lost = high.rounding_error(high_bits) if high_bits else high
            low = low - Torus(real_slots.mirrored(lost.rows))
        pieces = [low.to_bytes(self.widths.c0), high.to_bytes(high_bits) if high_bits else b""]
        pieces.append(c1.to_bytes(self.widths.c1))
        if self.check:
            pieces.append(self.check.encode(block, index, _check_roots(shape, index)[1]))
        return b"".join(pieces)

    def decode(self, block: ClientBlock[RealEncoding]) -> list[NDArray[Any]]:
        shape, encoding, results = block.shape, block.shape.encoding, []
        for index, data in enumerate(block.keyless):
            body = Reader(data, "response")
            low, high, c1 = (
                Torus.from_bytes(
                    body.view(bits.packed_size(count, kept)), count, kept, self.widths.c1
                )
                for count, kept in self._pieces(shape)
            )
            c0 = Torus(np.vstack([low.rows, high.rows]))
            phase = c0 + c1.times(block.secret)[:: stride_of(shape)]
            centred = self._centred(phase, block)
            coefficients = real_slots.coefficients_of(
                centred, phase.precision, Fraction(self.period)
            )
            slots = real_slots.evaluate(coefficients, encoding, range(encoding.slots))
            if self.check:
                checked, at = _check_roots(shape, index)
                exact = self.check.decode(body.view(body.remaining), block, at)[:, 0]
                if not (np.abs(exact - slots[checked]) <= _CHECK_TOLERANCE * self.period).all():
                    raise real_slots.beyond_range()
            results.append(slots[indices(shape.wanted[index])])
        return results

    def _pieces(self, shape: BlockShape[RealEncoding]) -> list[tuple[int, int]]:
        """Returns the count and the bits of the coefficients in c0's two halves, and in c1."""
        slots, mirror_bits = shape.encoding.slots, 0 if self.check else _MIRROR_BITS
        high_bits = self.widths.c0 if shape.encoding.is_complex else mirror_bits
        return [(slots, self.widths.c0), (slots, high_bits), (shape.dimension, self.widths.c1)]

    def _centred(self, phase: Torus, block: ClientBlock[RealEncoding]) -> Rows:
        """Returns 2n coefficients over the reals, whose slots are the result's."""
        is_complex = block.shape.encoding.is_complex
        if not self.check:
            reach = self.widths.reach(block.secret_class)
            reach += 0 if is_complex else 2.0 ** -(_MIRROR_BITS + 1)
            real_slots.require_clear_of_wrap(phase.reals(), reach)
        if is_complex:
            return phase.rows
        differences = real_slots.folded(phase.rows)
        return differences[:, :-1] if self.check else differences


def _check_roots(shape: BlockShape[RealEncoding], index: int) -> tuple[list[int], Roots]:
    """Returns the slots that are checked, and their roots."""
    encoding = shape.encoding
    slots = [word % encoding.slots for word in shape.random(_CHECKS, "range check", index).tolist()]
    return slots, Roots(real_slots.exponents_of(encoding, slots)[:, None], parts_of(encoding))
