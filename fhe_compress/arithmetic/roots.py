"""Integer polynomials at the complex roots of X^N + 1, to any precision.

A root is named by its odd exponent e: it is exp(i pi e / N). Doubles would not do, since a value
of 2^140 must come out right to 1. So this is an FFT in fixed point. It splits X^2h - w^2 into
X^h - w and X^h + w again and again, but only where a wanted root lies. For r roots that takes
about (2 + log r) N / 4 complex products.
"""

from dataclasses import dataclass
from functools import lru_cache

import gmpy2
import numpy as np
from numpy.typing import NDArray

from .. import kernel
from . import wide
from .wide import Rows

# Rotations are computed with so many spare bits, which absorb the error of a product of two.
_SPARE_BITS = 8


@lru_cache(maxsize=8)
def cosines(dimension: int, point: int) -> Rows:
    """Returns a table whose row k, for k below 2N, is cos(pi k / N) * 2^point."""
    pairs = [_rotation(dimension, k, point) for k in range(dimension // 4 + 1)]
    quadrant = [cosine for cosine, _ in pairs] + [sine for _, sine in pairs[-2::-1]]
    first = wide.of_integers(quadrant, wide.width_for(point + 2))
    negated = wide.negated(first)
    return np.concatenate([first, negated[-2:0:-1], negated, first[-2:0:-1]])


def angles(dimension: int, exponent: int, is_sine: bool, stride: int = 1) -> NDArray[np.intp]:
    """Returns the rows of `cosines` with one part of a root's powers 0, stride, 2 stride, ..."""
    powers = np.arange(0, dimension, stride)
    return (exponent * powers - is_sine * dimension // 2) & (2 * dimension - 1)


def evaluate(polynomial: Rows, size: int, exponents: NDArray[np.intp], point: int) -> Rows:
    """Returns the real part at each root and then the imaginary ones, times 2^point and right to 1.

    The coefficients have `size` bits with their sign.
    """
    dimension = len(polynomial)
    # Each stage halves its values, so they need just one spare bit. Its roundings come to 1.4 N
    # units of the input at the very worst. The guard bits keep those of all stages within 1/4.
    stages = dimension.bit_length() - 2
    held = max(0, size + point) + 1
    width = wide.width_for(held + (6 * (stages + 1) * dimension).bit_length())
    guard = wide.BITS * width - held
    rows = wide.shift(polynomial, -point - guard, width, is_rounded=True)
    plan = _plan(dimension, (exponents.reshape(-1) % (2 * dimension)).astype("i8").tobytes(), width)
    if native := kernel.compiled():
        native.butterflies(rows, plan.blocks, plan.factors)
    else:
        rows = _butterflies(rows, plan)
    values = rows.take(plan.places, axis=0)
    values = np.where(plan.is_negated, wide.negated(values), values)
    return wide.shift(values, guard - stages, width, is_rounded=True)


@dataclass(frozen=True)
class _Plan:
    blocks: NDArray[np.uint64]
    """Each split's entry says where its block starts, h, and whether w's real part is negative."""
    factors: Rows
    """Each split's entry holds the sizes of both parts of w / 2, as fractions of a row."""
    places: NDArray[np.intp]
    """The rows that end up with the real parts of the values, and then with the imaginary ones."""
    is_negated: NDArray[np.bool_]
    """A column that marks the imaginary parts of conjugates."""


@lru_cache(maxsize=16)
def _plan(dimension: int, exponents: bytes, width: int) -> _Plan:
    """The polynomial starts as N/2 complex coefficients modulo X^(N/2) - i.

    The roots of that have exponents of 1 modulo 4. At the others the values are conjugates.
    """
    given = np.frombuffer(exponents, np.int64).tolist()
    own = [each if each % 4 == 1 else 2 * dimension - each for each in given]
    factors: list[int] = []
    blocks, starts, span = [], [0] * len(own), dimension // 4
    while span:
        # A root's power z^h is w or -w, where w is the one with an angle below pi.
        turns = [divmod(each * span % (2 * dimension), dimension) for each in own]
        for start, angle in dict(zip(starts, (angle for _, angle in turns), strict=True)).items():
            blocks.append((start, span, 2 * angle > dimension))
            factors += _rotation(dimension, min(angle, dimension - angle), wide.BITS * width - 1)
        starts = [start + span * half for start, (half, _) in zip(starts, turns, strict=True)]
        span //= 2
    return _Plan(
        np.array(blocks, np.uint64),
        wide.of_integers(factors, width),
        np.array(starts + [start + dimension // 2 for start in starts], np.intp),
        np.array([False] * len(own) + [each % 4 == 3 for each in given])[:, None],
    )


def _butterflies(rows: Rows, plan: _Plan) -> Rows:
    point, values = wide.BITS * rows.shape[1], wide.to_integers(rows)
    real, imaginary = values.reshape(2, -1)
    factors = (wide.to_integers(plan.factors) % (1 << point)).reshape(-1, 2)
    for (start, span, is_negative), factor in zip(plan.blocks.tolist(), factors, strict=True):
        low, high = slice(start, start + span), slice(start + span, start + 2 * span)
        (re_cos, re_sin), (im_cos, im_sin) = (
            [part[high] * each + (1 << point - 1) >> point for each in factor]
            for part in (real, imaginary)
        )
        sign = -1 if is_negative else 1
        for part, product in ((real, sign * re_cos - im_sin), (imaginary, sign * im_cos + re_sin)):
            halved = part[low] >> 1
            part[low], part[high] = halved + product, halved - product
    return wide.of_integers(values, rows.shape[1])


def _rotation(dimension: int, angle: int, point: int) -> tuple[int, int]:
    """Returns the cosine and sine of pi angle / N, times 2^point.

    It is the product of a coarse rotation and a fine one, so that few need MPFR.
    """
    fine, precise = angle % (1 << dimension.bit_length() // 2), point + _SPARE_BITS
    (a, b), (c, d) = (_by_mpfr(dimension, each, precise) for each in (angle - fine, fine))
    dropped = precise + _SPARE_BITS
    half = 1 << dropped - 1
    return a * c - b * d + half >> dropped, a * d + b * c + half >> dropped


@lru_cache(maxsize=4096)
def _by_mpfr(dimension: int, angle: int, point: int) -> tuple[int, int]:
    with gmpy2.context(precision=point + _SPARE_BITS):  # MPFR rounds alike everywhere
        sine, cosine = gmpy2.sin_cos(gmpy2.const_pi() * angle / dimension)
        return int(gmpy2.mul_2exp(cosine, point)), int(gmpy2.mul_2exp(sine, point))
