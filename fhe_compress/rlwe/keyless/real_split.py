"""A few slots of CKKS with no key, by the split decryption of `split_values`.

With n slots in a ring of dimension N, a slot has N / 2n *copies*: its value at each root of
X^N + 1 above its own root of X^2n + 1. The library's decoding takes their mean, which divides the
noise by the root of their number. So the library's own value takes d1 at all the copies, and that
pays only where they are few.

Servers of format version 2 could let a handful of copies stand for all. That is wrong where the
copies differ, so such responses are still read but no longer made.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import CheckError
from ...wire.codec import Reader, Writer
from .. import real_slots
from ..block_sides import BlockShape, ClientBlock, ServerBlock
from ..encodings import RealEncoding
from ..method import Method, MethodCode, since
from ..real_slots import parts_of, precision_of, stride_of
from .split_values import Roots, SplitValues

# Each bit of precision costs 3 or 4 bits a slot. With 8 more than the default asks for, the
# values are the library's own to about a double's rounding.
_EXTRA_BITS = 8
# The copies' spread estimates the error of their mean, with 6 degrees of freedom. Student's t
# then passes 64 once in 2^30.
_FREEDOM, _STUDENT_TAIL = 6, 64


@dataclass(frozen=True)
class RealSplit(Method[RealEncoding]):
    code, name, versions = MethodCode.REAL_SPLIT, "split", since(2)
    values: SplitValues
    tolerance: float
    """0 if every copy of a slot is sent. Else the error that a handful's mean may have."""

    @classmethod
    def candidates(cls, block: ServerBlock[RealEncoding]) -> Iterator["RealSplit"]:
        if block.options.exact:
            return
        stride, stated = stride_of(block.shape), block.options.precision
        deviation = precision_of(block) / real_slots.SLOT_TAIL
        finer = deviation / (1 << _EXTRA_BITS)
        if values := SplitValues.design(block, deviation if stated else finer, stride):
            yield cls(values, 0)

    @classmethod
    def read(cls, body: Reader) -> "RealSplit":
        values = SplitValues.read(body)
        return cls(values, body.real("tolerance") if body.flag("tolerance flag") else 0)

    def write(self, out: Writer) -> None:
        self.values.write(out)
        out.number(1).real(self.tolerance) if self.tolerance else out.number(0)

    @property
    def is_split(self) -> bool:
        return True

    def suits(self, shape: BlockShape[Any]) -> bool:
        return isinstance(shape.encoding, RealEncoding) and (
            not self.tolerance or stride_of(shape) > _handful(shape.encoding)
        )

    def keyless_size(self, shape: BlockShape[RealEncoding], wanted: int) -> int:
        copies, stride = self._copies(shape)
        return self.values.size(shape.dimension, wanted, copies, parts_of(shape.encoding), stride)

    def keyless(self, block: ServerBlock[RealEncoding], index: int) -> bytes:
        return self.values.encode(block, index, self._roots(block.shape, index))

    def decode(self, block: ClientBlock[RealEncoding]) -> list[NDArray[Any]]:
        results = []
        for index, data in enumerate(block.keyless):
            copies = self.values.decode(data, block, self._roots(block.shape, index))
            mean = copies.mean(axis=1)
            if self.tolerance:
                variance = (np.abs(copies - mean[:, None]) ** 2).sum(axis=1) / _FREEDOM
                error = np.sqrt(variance.max() / copies.shape[1])
                if not _STUDENT_TAIL * error <= self.tolerance:
                    raise CheckError(
                        "the copies of a sparsely packed slot differ by more than the precision "
                        "allows; make the compression key with a larger precision=, or with none"
                    )
            results.append(mean)
        return results

    def _copies(self, shape: BlockShape[RealEncoding]) -> tuple[int, int]:
        """Returns how many copies of a slot are sent, and the stride of `Roots`."""
        stride = stride_of(shape)
        return (_handful(shape.encoding), 1) if self.tolerance else (stride, stride)

    def _roots(self, shape: BlockShape[RealEncoding], index: int) -> Roots:
        encoding, (copies, stride) = shape.encoding, self._copies(shape)
        picks = np.arange(copies)
        if self.tolerance:  # an odd step visits distinct copies
            picks = picks * (int(shape.random(1, "split copies")[0]) % stride_of(shape) | 1)
        own = real_slots.exponents_of(encoding, shape.wanted[index])
        exponents = (own[:, None] + 4 * encoding.slots * picks) % (2 * shape.dimension)
        return Roots(exponents, parts_of(encoding), stride)


def _handful(encoding: RealEncoding) -> int:
    return 1 + _FREEDOM // parts_of(encoding)
