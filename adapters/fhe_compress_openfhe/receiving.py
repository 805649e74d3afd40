"""Responses on a launched client, as objects that OpenFHE's own functions take."""

import contextlib
from typing import Any

from fhe_compress.adapter import KeyMismatchError, Launch, Tags, UnsupportedError

from . import ring
from .tracking import Tracker


class Pending:
    """Stands for a result whose secret key is not loaded yet, and turns into it when used."""

    def __init__(self, receiver: "Receiver", response: bytes, kind: type) -> None:
        self.response, self.restored = response, None
        self._receiver, self._kind = receiver, kind

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self._kind

    def __getattr__(self, name: str) -> Any:
        if not hasattr(self._kind, name) or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.resolve(), name)

    def __add__(self, other: Any) -> Any:
        return self.resolve() + other

    def resolve(self) -> Any:
        if self.restored is None:
            self.restored = self._receiver.restore(self.response)
        return self.restored


class Receiver:
    def __init__(self, launch: Launch, openfhe: Any, tracker: Tracker) -> None:
        self._launch, self._openfhe, self._tracker = launch, openfhe, tracker
        self._lengths = ring.lengths  # also of what is computed or decrypted from those
        self._responses = Tags()  # restored LWE ciphertexts -> the response, whose phase is exact
        self._names = Tags()  # plaintexts -> their name in the observations

    def install(self) -> None:
        openfhe, patch = self._openfhe, self._launch.patch
        for owner in (openfhe.CryptoContext, openfhe.BinFHEContext, openfhe.Ciphertext):
            for name, member in list(vars(owner).items()):
                takes_ciphertext = callable(member) and "Ciphertext" in (
                    getattr(owner, name).__doc__ or ""
                )
                is_used = owner is not openfhe.Ciphertext or name in ("__add__", "Clone")
                if takes_ciphertext and is_used and name != "Decrypt":
                    patch(owner, name, self._compute)
        patch(openfhe.CryptoContext, "Decrypt", self._decrypt)
        patch(openfhe.BinFHEContext, "Decrypt", self._decrypt_gate)
        patch(openfhe.Plaintext, "SetLength", self._set_length)

    def install_tuning(self) -> None:
        openfhe, patch = self._openfhe, self._launch.patch
        patch(openfhe.CryptoContext, "Decrypt", self._observe)
        patch(openfhe.BinFHEContext, "Decrypt", self._observe)
        patch(openfhe.Plaintext, "SetLength", self._observe_length)

    def receive(self, response: bytes, is_lwe: bool) -> Any:
        with contextlib.suppress(_NoSecret):
            return self.restore(response)
        return Pending(
            self, response, self._openfhe.LWECiphertext if is_lwe else self._openfhe.Ciphertext
        )

    def restore(self, response: bytes) -> Any:
        try:
            client = self._launch.owner(response, self._tracker.clients())
        except KeyMismatchError as error:
            raise _NoSecret(*error.args) from None
        restored = client.restore(response)
        if isinstance(restored, list):
            raise UnsupportedError("this response holds a list; read it with Client.restore")
        if isinstance(restored, self._openfhe.LWECiphertext):
            self._responses.set(restored, response)
        return restored

    def resolve(
        self, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return tuple(map(_resolved, args)), {
            name: _resolved(value) for name, value in kwargs.items()
        }

    def _compute(self, original: Any, *args: Any, **kwargs: Any) -> Any:
        args, kwargs = self.resolve(args, kwargs)
        result = original(*args, **kwargs)
        if isinstance(result, self._openfhe.Ciphertext):
            self._lengths.set(result, self._length(args, kwargs))
        return result

    def _length(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> int | None:
        values = [
            each
            for value in (*args, *kwargs.values())
            for each in (value if _is_batch(value) else [value])
        ]
        return min(filter(None, map(self._lengths.get, values)), default=None)

    def _decrypt(self, original: Any, *args: Any, **kwargs: Any) -> Any:
        for value in (*args, *kwargs.values()):
            if isinstance(value, self._openfhe.PrivateKey):
                self._tracker.owner(value)
        args, kwargs = self.resolve(args, kwargs)
        plaintext = original(*args, **kwargs)
        if length := self._length(args, kwargs):
            plaintext.SetLength(length)  # or the slots that were not sent would read as zeros
            self._lengths.set(plaintext, length)
        return plaintext

    def _set_length(self, original: Any, plaintext: Any, *args: Any, **kwargs: Any) -> None:
        length = self._lengths.get(plaintext)
        if length and (asked := next(iter((*args, *kwargs.values())), 0)) > length:
            raise UnsupportedError(
                f"SetLength({asked}) reads past the {length} slots that the server sent; "
                f"launch with --slots {asked}"
            )
        original(plaintext, *args, **kwargs)

    def _decrypt_gate(self, original: Any, context: Any, sk: Any, ct: Any, p: int = 4) -> Any:
        response = ct.response if type(ct) is Pending else self._responses.get(ct)
        if response is None:
            return original(context, sk, ct, p)
        return self._tracker.gate_owner(context, sk).client.decrypt(response, p)

    def _observe(self, original: Any, context: Any, *args: Any, **kwargs: Any) -> Any:
        openfhe, values = self._openfhe, (*args, *kwargs.values())
        plaintext = original(context, *args, **kwargs)
        key = next(v for v in values if isinstance(v, openfhe.PrivateKey | openfhe.LWEPrivateKey))
        result = next(
            v for v in values if isinstance(v, openfhe.Ciphertext | openfhe.LWECiphertext)
        )
        name = self._launch.observe(result, context, key)
        if isinstance(plaintext, openfhe.Plaintext):
            self._names.set(plaintext, name)
        return plaintext

    def _observe_length(self, original: Any, plaintext: Any, *args: Any, **kwargs: Any) -> None:
        original(plaintext, *args, **kwargs)
        if name := self._names.get(plaintext):
            self._launch.observe_length(name, plaintext.GetLength())


class _NoSecret(KeyMismatchError):
    """The secret key may yet be loaded."""


def _is_batch(value: Any) -> bool:
    """A list of ciphertexts, as against one of numbers, which is not worth a look inside."""
    return (
        isinstance(value, list | tuple)
        and bool(value)
        and "Ciphertext" in value[0].__class__.__name__
    )


def _resolved(value: Any) -> Any:
    if _is_batch(value) and Pending in map(type, value):
        return [_resolved(each) for each in value]
    return value.resolve() if type(value) is Pending else value
