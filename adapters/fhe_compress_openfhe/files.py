"""OpenFHE's files, binary and JSON, for the commands.

The library's loaders trust what they read, so each file's kind is settled before it reaches one.
"""

import contextlib
import inspect
import re
from typing import Any

from fhe_compress.adapter import FormatError, UnsupportedError, small_polynomial

from . import cereal, native

# Cereal writes a byte for the byte order, and then a pointer's two ids.
_POINTER = bytes.fromhex("01 00000040 01000080")
_GATE_CONTEXT = bytes.fromhex("01 00000000") + _POINTER[1:]
_RING_CONTEXT = re.compile(re.escape(_POINTER) + rb".{16}lbcrypto::CryptoParameters", re.DOTALL)
_JSON = re.compile(rb'\s*\{\s*"value0"')
_JSON_GATE_CONTEXT = re.compile(rb'\s*\{\s*"value0"[^{]*\{[^{]*"params"')
_JSON_RING_CONTEXT = re.compile(rb'\s*\{\s*"value0"(?:[^{]*\{){3}[^{]*"cc"')
_JSON_SECRET = re.compile(rb'"s"\s*:\s*\{')  # A ciphertext's "s" is a number, its scale.
_RING_MARK = b"lbcrypto::CryptoParameters"
_HEAD_BYTES = 1 << 12  # The mark stands within so many, however JSON is indented.


class OpenfheFiles:
    def recognises(self, data: bytes) -> bool:
        return data.startswith((_POINTER, _GATE_CONTEXT)) or _JSON.match(data) is not None

    def is_secret(self, data: bytes) -> bool:
        if _JSON.match(data):
            return _JSON_SECRET.search(data) is not None
        with contextlib.suppress(FormatError, UnsupportedError):
            if not _is_ring(data):
                cereal.read_lwe_secret(data)
                return True
            key = cereal.read_secret(data)  # Other keys can pass for one, but are not short.
            small_polynomial(key.elements[0, 0], key.moduli[0], key.transformed)
            return True
        return False

    def load_context(self, data: bytes) -> Any:
        if _RING_CONTEXT.match(data) or _JSON_RING_CONTEXT.match(data):
            return _load("CryptoContext", data)
        if data.startswith(_GATE_CONTEXT) or _JSON_GATE_CONTEXT.match(data):
            return _load("BinFHECryptoContext", data)
        raise FormatError("it is not an OpenFHE context")

    def load_secret(self, data: bytes, context: Any) -> tuple[Any, ...]:
        openfhe, is_ring = native.LIBRARY.load(), _is_ring(data)
        if context is None and not is_ring:
            raise UnsupportedError(
                "a CGGI secret key needs its BinFHEContext; name its file with --context"
            )
        if context is not None and is_ring != isinstance(context, openfhe.CryptoContext):
            raise FormatError("the secret key is of another scheme than that context")
        key = _load("PrivateKey" if is_ring else "LWEPrivateKey", data)
        return key.GetCryptoContext() if context is None else context, key

    def save(self, restored: Any, as_json: bool) -> bytes:
        return native.to_json(restored).encode() if as_json else native.serialize(restored)


def _is_ring(data: bytes) -> bool:
    return _RING_MARK in data[:_HEAD_BYTES]


def _load(kind: str, data: bytes) -> Any:
    """Loads from a string, or from a file in memory where the library has no loader for strings."""
    openfhe = native.LIBRARY.load()
    form = openfhe.JSON if _JSON.match(data) else openfhe.BINARY
    with contextlib.suppress(RuntimeError, ValueError, MemoryError):
        if from_string := getattr(openfhe, f"Deserialize{kind}String", None):
            return inspect.unwrap(from_string)(data, form)
        with native.memory_file() as path:
            with open(path, "wb") as file:
                file.write(data)
            item, is_loaded = inspect.unwrap(getattr(openfhe, f"Deserialize{kind}"))(path, form)
        if is_loaded:
            return item
    raise FormatError("OpenFHE does not load it; it is cut short, damaged, or of another version")
