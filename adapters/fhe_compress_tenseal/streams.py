"""TenSEAL's protobuf messages, and the SEAL objects inside them."""

import hashlib
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import zstandard
from numpy.typing import NDArray

from fhe_compress.adapter import (
    FormatError,
    KeyMismatchError,
    Masks,
    Reader,
    Remasked,
    UnsupportedError,
    Writer,
)

BFV, CKKS = 1, 2
_HEADER = struct.Struct("<HBBBBHQ")
_CIPHERTEXT = struct.Struct("<32sBQQQdQ")
_MAGIC = 0xA15E
_NUMBER, _DOUBLE, _BYTES = 0, 1, 2  # protobuf's wire types
_KNOWN_VERSIONS = ((4, 1), (4, 2), (4, 3))
_MOST_PRIMES = 64
# Real ciphertexts are close to random, so a stream that grows more than this is not one.
_MOST_GROWTH = 16
_ZSTD, _SHAKE = 2, 2  # SEAL's numbers for that compression, and for that generator of masks
_LARGEST_WINDOW = 1 << 27
# Residues are random, so zstd gains only on their empty top bits. Its quickest level does that, and
# gains 5% more if it may match as few as four bytes.
_ZSTD_SETTINGS = zstandard.ZstdCompressionParameters.from_level(1, min_match=4)


@dataclass(frozen=True)
class Parameters:
    scheme: int
    dimension: int
    primes: tuple[int, ...]
    plaintext_modulus: int
    version: tuple[int, int] = field(default=(0, 0), compare=False)
    """Of the SEAL that wrote them, which reads no other."""

    @classmethod
    def from_context(cls, context: bytes | memoryview) -> "Parameters":
        stream = next((value for number, value in fields(context) if number == 1), None)
        if not isinstance(stream, memoryview):
            raise FormatError("these bytes are not a TenSEAL context")
        body = Reader(Unpacker(stream).read_up_to(1 << 16), "TenSEAL context")
        scheme, dimension, count = struct.unpack("<BQQ", body.view(17))
        *primes, plain = (struct.unpack("<16xQ", body.view(24))[0] for _ in range(count + 1))
        return cls(scheme, dimension, tuple(primes), plain, _HEADER.unpack_from(stream)[2:4])

    @classmethod
    def from_key_data(cls, data: bytes) -> "Parameters":
        body, word = Reader(data, "compression key"), (1 << 64) - 1
        scheme, dimension = body.number("scheme", CKKS, BFV), body.number("dimension", 1 << 17, 4)
        primes = tuple(
            body.number("prime", word) for _ in range(body.number("primes", _MOST_PRIMES, 1))
        )
        return cls(scheme, dimension, primes, body.number("plaintext modulus", word))

    def to_key_data(self) -> bytes:
        fields = (
            self.scheme,
            self.dimension,
            len(self.primes),
            *self.primes,
            self.plaintext_modulus,
        )
        return Writer().number(*fields).getvalue()

    @property
    def slots(self) -> int:
        return self.dimension if self.scheme == BFV else self.dimension // 2

    @property
    def data_primes(self) -> tuple[int, ...]:
        """Those of a fresh ciphertext. The last of several is for keys only."""
        return self.primes[:-1] or self.primes

    def level_id(self, towers: int) -> bytes:
        """SEAL's `parms_id`."""
        words = (self.scheme, self.dimension, *self.primes[:towers], self.plaintext_modulus)
        return hashlib.blake2b(struct.pack(f"<{len(words)}Q", *words), digest_size=32).digest()


@dataclass(frozen=True)
class Ciphertext:
    polynomials: NDArray[np.uint64] = field(repr=False)
    transformed: bool
    scale: float

    @classmethod
    def from_stream(cls, stream: memoryview, parameters: Parameters) -> "Ciphertext":
        most = min(
            1024 + 16 * 8 * parameters.dimension * len(parameters.primes),
            _MOST_GROWTH * len(stream),
        )
        body = Reader(Unpacker(stream).read_up_to(most), "SEAL ciphertext")
        level, transformed, size, dimension, towers, scale, _ = _CIPHERTEXT.unpack(
            body.view(_CIPHERTEXT.size)
        )
        if level != parameters.level_id(towers) or not 0 < towers <= len(parameters.primes):
            raise KeyMismatchError(
                "the result's parameters are not those of the compression key's context; "
                "use the key of the client that this result is for"
            )
        if size > 2:
            raise UnsupportedError("the result is not relinearized; compute with auto_relin=True")
        count = struct.unpack("<16xQ", body.view(24))[0]
        is_seeded = count == towers * dimension
        is_sized = dimension == parameters.dimension and (
            is_seeded or count == 2 * towers * dimension
        )
        body.require(is_sized, "its sizes disagree")
        words = np.frombuffer(body.view(8 * count), "<u8")
        if is_seeded:
            generator, seed = struct.unpack("<16xB64s", body.view(81))
            body.require(generator == _SHAKE, "its seed is for an unknown generator")
            primes = parameters.primes[:towers]
            body.require(all(2 <= prime < 1 << 62 for prime in primes), "a prime is out of range")
            words = np.append(words, Masks.SEAL.expand(seed, [dimension] * towers, primes))
        return cls(words.reshape(2, towers, dimension), bool(transformed), scale)

    def moduli(self, parameters: Parameters) -> tuple[int, ...]:
        return parameters.primes[: self.polynomials.shape[1]]

    def to_stream(self, parameters: Parameters, remasked: Remasked | None = None) -> bytes:
        """Returns the uncompressed SEAL object, or its seeded form if it was re-masked."""
        size, towers, dimension = self.polynomials.shape
        level, correction = parameters.level_id(towers), 1  # the correction is BGV's
        head = _CIPHERTEXT.pack(
            level, self.transformed, size, dimension, towers, self.scale, correction
        )
        sent = remasked.body if remasked else self.polynomials
        words = struct.pack("<Q", sent.size) + sent.astype("<u8", copy=False).tobytes()
        seed = wrap(bytes([_SHAKE]) + remasked.seed, parameters) if remasked else b""
        return wrap(head + wrap(words, parameters) + seed, parameters)


@dataclass(frozen=True)
class Serialized:
    """A result's bytes, with the one fact that they do not hold."""

    data: bytes = field(repr=False)
    is_tensor: bool


@dataclass(frozen=True)
class Tensor:
    """Any of the four types. `sizes` is a vector's chunk sizes, or a tensor's shape."""

    sizes: tuple[int, ...]
    ciphertexts: list[memoryview] = field(repr=False)
    batch: int
    scale: float

    @classmethod
    def from_bytes(cls, data: bytes, scheme: int) -> "Tensor":
        sizes: list[int] = []
        ciphertexts, batch, scale = [], 0, 0.0
        for number, value in fields(data):
            if number == 1 and isinstance(value, memoryview):
                packed = Reader(value, "TenSEAL tensor")
                while packed.remaining:
                    sizes.append(packed.number("size", 1 << 32, 1))
            elif number == 2 and isinstance(value, memoryview):
                ciphertexts.append(value)
            elif number == 3 and isinstance(value, float):
                scale = value
            elif number == 2 + scheme and isinstance(value, int):
                batch = value
            else:
                raise FormatError("these bytes are not a TenSEAL vector or tensor of this scheme")
        return cls(tuple(sizes), ciphertexts, batch, scale)

    def to_bytes(self, scheme: int) -> bytes:
        sizes = [(1, Writer().number(*self.sizes).getvalue())] if self.sizes else []
        last = [(3, float(self.scale)), (2 + scheme, self.batch)]
        ciphertexts = [(2, each) for each in self.ciphertexts]
        return message([*sizes, *ciphertexts, *(each for each in last if each[1])])


def message(items: Iterable[tuple[int, int | float | bytes | memoryview]]) -> bytes:
    """Returns the protobuf message with these numbered fields. It is the inverse of `fields`."""
    pieces: list[bytes | memoryview] = []
    for number, value in items:
        if isinstance(value, int):
            pieces.append(Writer().number(number << 3 | _NUMBER, value).getvalue())
        elif isinstance(value, float):
            pieces.append(Writer().number(number << 3 | _DOUBLE).real(value).getvalue())
        else:
            pieces += Writer().number(number << 3 | _BYTES, len(value)).getvalue(), value
    return b"".join(pieces)


def fields(data: bytes | memoryview) -> Iterator[tuple[int, int | float | memoryview]]:
    body = Reader(data, "TenSEAL message")
    while body.remaining:
        number, wire_type = divmod(body.number("field tag", 1 << 32, 8), 8)
        body.require(wire_type <= _BYTES, "a field has an unknown type")
        if wire_type == _NUMBER:
            yield number, body.number("field", 1 << 64)
        elif wire_type == _DOUBLE:
            yield number, struct.unpack("<d", body.view(8))[0]
        else:
            yield number, body.view(body.number("field length", body.remaining))


def wrap(body: bytes, parameters: Parameters, compression: int = 0) -> bytes:
    """Returns a SEAL object, from a body that is already in this mode of compression."""
    size = _HEADER.size + len(body)
    return _HEADER.pack(_MAGIC, _HEADER.size, *parameters.version, compression, 0, size) + body


def pack(pieces: Iterable[bytes | memoryview], parameters: Parameters) -> bytes:
    """Returns a compressed SEAL object, from the pieces of its body."""
    compressor = zstandard.ZstdCompressor(compression_params=_ZSTD_SETTINGS).compressobj()
    body = b"".join([*map(compressor.compress, pieces), compressor.flush()])
    return wrap(body, parameters, _ZSTD)


def compressed(stream: bytes, parameters: Parameters) -> bytes:
    """Returns an uncompressed SEAL object as a compressed one."""
    return pack([memoryview(stream)[_HEADER.size :]], parameters)


class Unpacker:
    """Reads the body of a SEAL object, and decompresses only as much as is read."""

    def __init__(self, stream: memoryview) -> None:
        body = Reader(stream, "SEAL object")
        magic, _, major, minor, compression, _, size = _HEADER.unpack(body.view(_HEADER.size))
        body.require(magic == _MAGIC and size == len(stream), "its header is wrong")
        if (major, minor) not in _KNOWN_VERSIONS or compression not in (0, _ZSTD):
            raise UnsupportedError(
                f"this release does not know the layout of SEAL {major}.{minor} with compression "
                f"mode {compression}; use TenSEAL 0.3.16 to 0.3.18, or upgrade fhe-compress"
            )
        self._source, self._reader = body, None
        if compression:
            decompressor = zstandard.ZstdDecompressor(max_window_size=_LARGEST_WINDOW)
            self._reader = decompressor.stream_reader(body.view(body.remaining))

    def read_up_to(self, most: int) -> bytes | memoryview:
        if self._reader is None:
            return self._source.view(min(most, self._source.remaining))
        try:
            return self._reader.read(most)
        except zstandard.ZstdError:
            raise FormatError("a SEAL object does not decompress; have it sent again") from None

    def read(self, size: int) -> bytes:
        data = bytes(self.read_up_to(size))
        self._source.require(len(data) == size, "it ends too soon")
        return data

    def read_object(self, most: int) -> bytes:
        """Returns the next SEAL object within this one, which has at most so many bytes."""
        header = self.read(_HEADER.size)
        size = _HEADER.unpack(header)[-1]
        self._source.require(_HEADER.size <= size <= most, "an object in it has a wrong size")
        return header + self.read(size - _HEADER.size)
