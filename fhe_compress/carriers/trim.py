"""Rows that are only rounded and bit-packed: the baseline, which needs no key."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..lattice import bits, residues
from ..lattice.residues import Residues


def row_bytes(dimension: int, modulus: int) -> int:
    return bits.packed_size(dimension + 1, residues.width(modulus))


def compress(masks: Residues, bodies: Residues, modulus: int) -> bytes:
    rows = np.column_stack([masks, bodies])
    return b"".join(bits.pack(row, residues.width(modulus)) for row in rows)


def phases(payload: memoryview, secret: NDArray[Any], modulus: int) -> Residues:
    size = row_bytes(len(secret), modulus)
    out: Residues = np.zeros(len(payload) // size, residues.dtype(modulus))
    for index in range(len(out)):
        row = bits.unpack(payload[index * size :][:size], len(secret) + 1, residues.width(modulus))
        row = residues.reduce(row, modulus)
        product = residues.inner(row[None, :-1], secret, modulus)
        out[index : index + 1] = residues.subtract(row[-1:], product, modulus)
    return out
