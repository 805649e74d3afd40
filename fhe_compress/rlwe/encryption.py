"""Fresh RLWE encryptions of decoded slots, for `restore`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UnsupportedError
from ..lattice import ntt, residues, sampling
from . import real_slots
from .encodings import Encoding, IntegerEncoding, RealEncoding

STANDARD_DEVIATION = 3.2
"""The homomorphic encryption standard's tables assume this noise, so we never add less."""


def encrypt(
    secret: NDArray[np.int64],
    slots: NDArray[Any],
    encoding: Encoding,
    moduli: tuple[int, ...],
    transformed: bool,
    deviation: float,
) -> NDArray[np.uint64]:
    """(c0, c1) in the shape (2, towers, N), with a new mask and new noise."""
    dimension, modulus = len(secret), math.prod(moduli)
    noise = sampling.gaussian(dimension, max(deviation, STANDARD_DEVIATION))
    if isinstance(encoding, IntegerEncoding):
        _require_room(int(np.abs(noise).max()), encoding.plaintext_modulus, modulus)
    if isinstance(encoding, RealEncoding):
        phase = _encode_reals(slots, encoding, dimension, modulus) + noise
    elif encoding.low_bits:
        phase = _encode_integers(slots, encoding) + encoding.plaintext_modulus * noise
    else:
        plain = encoding.plaintext_modulus
        phase = (2 * modulus * _encode_integers(slots, encoding) + plain) // (2 * plain) + noise
    out = np.empty((2, len(moduli), dimension), np.uint64)
    for tower, prime in enumerate(moduli):
        transform, mask = ntt.transform(dimension, prime), sampling.uniform((dimension,), prime)
        own, message = (transform.forward(residues.reduce(each, prime)) for each in (secret, phase))
        pair = residues.subtract(message, ntt.product(mask, own, prime), prime), mask
        out[:, tower] = pair if transformed else list(map(transform.inverse, pair))
    return out


def _require_room(noise: int, plain: int, modulus: int) -> None:
    if 2 * plain * (noise + 1) >= modulus:
        raise UnsupportedError("the result's level has no room for fresh noise; use decrypt")


def _encode_integers(slots: NDArray[Any], encoding: IntegerEncoding) -> NDArray[Any]:
    """Centred coefficients, as Python integers."""
    plain, dimension = encoding.plaintext_modulus, len(slots)
    if math.gcd(encoding.correction, plain) != 1:
        raise UnsupportedError("the result's scaling factor has no inverse; use decrypt")
    values = residues.reduce(slots.astype(object) * pow(encoding.correction, -1, plain), plain)
    if encoding.generator:
        transform, spectrum = ntt.transform(dimension, plain), np.empty(dimension, np.uint64)
        spectrum[transform.position(ntt.slot_exponents(dimension, encoding.generator))] = values
        values = transform.inverse(spectrum)
    return residues.centre(values, plain).astype(object)


def _encode_reals(
    slots: NDArray[Any], encoding: RealEncoding, dimension: int, modulus: int
) -> NDArray[Any]:
    """The inverse of `real_slots.evaluate`, scaled and rounded to Python integers."""
    size = 2 * encoding.slots
    spectrum = np.zeros(size, np.complex128)
    spectrum[real_slots.exponents_of(encoding, range(encoding.slots)) // 2] = slots
    with np.errstate(all="ignore"):
        twisted = np.fft.fft(spectrum) * np.exp(-1j * np.pi / size * np.arange(size))
        scaled = np.rint(twisted.real * (encoding.scale / encoding.slots))
    if not np.isfinite(scaled).all() or 2 * int(np.abs(scaled).max()) >= modulus:
        raise UnsupportedError("these values do not fit the result's level and scale; use decrypt")
    coefficients = np.zeros(dimension, object)
    coefficients[:: dimension // size] = list(map(int, scaled.tolist()))
    return coefficients
