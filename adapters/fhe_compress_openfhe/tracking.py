"""Which compression key belongs with which of OpenFHE's objects.

BFV, BGV and CKKS objects name their key by a tag. CGGI objects name nothing, so the key is
followed from the bootstrapping key into a context, and from there into its results.
"""

import contextlib
import mmap
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

from fhe_compress import Client
from fhe_compress.adapter import Cache, FormatError, Launch, Tags, UnsupportedError

from . import cggi
from .ring import Context

_MOST_SECRETS = 64
_KEY_MEMORY = 1 << 30
_BOOTSTRAPS = ("Bootstrap", "EvalBinGate", "EvalDecomp", "EvalFloor", "EvalFunc", "EvalSign")
_Source = Callable[[], bytes | None]


class Owner:
    """A secret key that this process has seen."""

    def __init__(self, launch: Launch, context: Any, secret_key: Any) -> None:
        self._launch, self.context, self.secret_key = launch, context, secret_key

    @cached_property
    def client(self) -> Client:
        return self._launch.client(self.context, self.secret_key)

    def key(self) -> bytes | None:
        return self._launch.key_of(lambda: self.client)

    def release_context(self) -> "Owner":
        """A CGGI context holds up to gigabytes of keys, which must not outlive their use."""
        with contextlib.suppress(UnsupportedError):  # `key` will say why there can be none
            _ = self.client
            self.context = None
        return self


class Tracker:
    def __init__(self, launch: Launch, openfhe: Any) -> None:
        self._launch, self._openfhe = launch, openfhe
        self._owners: Cache[Owner] = Cache(_MOST_SECRETS, lambda _: 1)  # by tag
        self._received: Cache[tuple[bytes, bytes]] = Cache(_KEY_MEMORY, lambda entry: len(entry[1]))
        self._spoiled: set[bytes] = set()  # tags that no longer say which secret decrypts
        self._gate_keys: Cache[Any] = Cache(_MOST_SECRETS, lambda _: 1)  # loaded, with no context
        self._gate_contexts: weakref.WeakSet[Any] = weakref.WeakSet()
        self._sources = Tags()  # CGGI objects -> a function for their compression key

    def install(self) -> None:
        context, gates, patch = (
            self._openfhe.CryptoContext,
            self._openfhe.BinFHEContext,
            self._launch.patch,
        )
        if self._launch.role == "client":
            patch(context, "KeyGen", self._generate)
            patch(context, "MultipartyKeyGen", self._generate_share)
            patch(gates, "GenerateBinFHEContext", self._generate_context)
        hooks: dict[str, Callable[..., Any]] = {
            "BTKeyGen": self._generate_bootstrapping,
            "EvalNOT": self._negate,
        }
        hooks |= dict.fromkeys(("GetBTKey", "GetBTKeyMap", *_BOOTSTRAPS), self._from_context)
        hooks |= dict.fromkeys(
            ("BTKeyLoad", "BTKeyMapLoadSingleElement", "ClearBTKeys"), self._into_context
        )
        for name in filter(vars(gates).__contains__, hooks):
            patch(gates, name, hooks[name])
        for name in filter(vars(context).__contains__, ("KeySwitch", "KeySwitchInPlace")):
            patch(context, name, self._switch)

    def loaded(self, item: Any, keys: list[bytes]) -> None:
        """Notes an object that was deserialized, and the keys that rode behind it."""
        if self._launch.role == "client":
            if isinstance(item, self._openfhe.PrivateKey):
                self.owner(item)
            elif isinstance(item, self._openfhe.LWEPrivateKey):
                self._gate_keys.put(str(id(item)).encode(), item)
            elif isinstance(item, self._openfhe.BinFHEContext):
                self._gate_contexts.add(item)
        for key in keys:
            if (found := self._launch.key_data(key)) is None:
                continue
            identifier, data = found
            if data == cggi.KEY_DATA:
                self._sources.set(item, partial(bytes, key))
                continue
            with contextlib.suppress(FormatError):
                tag = Context.from_key_data(data).tag
                if (self._received.find(tag) or (identifier,))[0] != identifier:
                    self._spoiled.add(tag)  # two secrets claim it
                self._received.put(tag, (identifier, key))

    def keys_for(self, item: Any, serialized: bytes | mmap.mmap) -> list[bytes]:
        """The keys to put behind `item`, or behind the library's evaluation keys if it is None."""
        openfhe = self._openfhe
        if type(item).__name__ == "RingGSWBTKey":
            sources = [self._sources.get(item)]
        elif isinstance(item, openfhe.CryptoContext):
            # A server that only adds may be sent nothing but the context.
            served = item.GetAllEvalMultKeys() if hasattr(item, "GetAllEvalMultKeys") else ()
            owners = [(tag, each) for tag, each in self._owners.items() if each.context is item]
            sources = [
                each.key
                for tag, each in owners[-1:]
                if tag.decode() not in served and tag not in self._spoiled
            ]
        elif item is None or isinstance(item, openfhe.PublicKey | openfhe.EvalKeyMap | list):
            known: dict[bytes, _Source] = {
                tag: (partial(bytes, key)) for tag, (_, key) in self._received.items()
            }
            known |= {
                tag: each.key for tag, each in self._owners.items() if not tag.startswith(b"\xff")
            }
            sources = [
                known[tag]
                for tag in known
                if tag not in self._spoiled and serialized.find(tag, 0) >= 0
            ]
        else:
            sources = []
        return [key for source in sources if source and (key := source())]

    def key_of(self, result: Any) -> bytes | None:
        if isinstance(result, self._openfhe.LWECiphertext):
            source: _Source | None = self._sources.get(result)
            return source() if source else None
        tag = result.GetKeyTag().encode()
        entry = None if tag in self._spoiled else self._received.find(tag)
        return entry[1] if entry else None

    def owner(self, secret_key: Any) -> Owner:
        tag = secret_key.GetKeyTag().encode()
        return self._owners.get(
            tag, lambda: Owner(self._launch, secret_key.GetCryptoContext(), secret_key)
        )

    def gate_owner(self, context: Any, secret_key: Any) -> Owner:
        """An owner keeps its key alive, so the key's id can stand in for a tag."""
        name = b"\xff" + str(id(secret_key)).encode()
        return self._owners.get(
            name, lambda: Owner(self._launch, context, secret_key).release_context()
        )

    def clients(self) -> Iterator[Client]:
        for _, secret_key in self._gate_keys.items():
            for context in list(self._gate_contexts):
                if context.Getn() == secret_key.GetLength():
                    self.gate_owner(context, secret_key)
        return (owner.client for _, owner in reversed(self._owners.items()))

    def _generate(self, original: Any, context: Any) -> Any:
        pair = original(context)
        self.owner(pair.secretKey)
        return pair

    def _generate_context(self, original: Any, context: Any, *args: Any, **kwargs: Any) -> None:
        original(context, *args, **kwargs)
        self._gate_contexts.add(context)

    def _generate_share(self, original: Any, *args: Any, **kwargs: Any) -> Any:
        """A joint key has the tag of its last share, which alone decrypts nothing."""
        pair = original(*args, **kwargs)
        self._spoiled.add(pair.publicKey.GetKeyTag().encode())
        return pair

    def _switch(self, original: Any, *args: Any, **kwargs: Any) -> Any:
        """The result keeps its old tag, though another secret now decrypts it."""
        for value in (*args, *kwargs.values()):
            if isinstance(value, self._openfhe.Ciphertext):
                self._spoiled.add(value.GetKeyTag().encode())
        return original(*args, **kwargs)

    def _generate_bootstrapping(
        self, original: Any, context: Any, sk: Any, *args: Any, **kwargs: Any
    ) -> None:
        original(context, sk, *args, **kwargs)
        self._sources.set(context, None)
        if self._launch.role == "client":
            self._sources.set(context, self.gate_owner(context, sk).key)

    def _into_context(self, original: Any, context: Any, *args: Any, **kwargs: Any) -> None:
        original(context, *args, **kwargs)
        given = [
            value for value in (*args, *kwargs.values()) if type(value).__name__ == "RingGSWBTKey"
        ]
        self._sources.set(context, self._sources.get(given[0]) if given else None)

    def _from_context(self, original: Any, context: Any, *args: Any, **kwargs: Any) -> Any:
        source = self._sources.get(context)
        made = original(context, *args, **kwargs)
        for item in (
            made.values() if isinstance(made, dict) else made if isinstance(made, list) else [made]
        ):
            self._sources.set(item, source)
        return made

    def _negate(self, original: Any, context: Any, ct: Any) -> Any:
        """This needs no key, so any client's context may do it."""
        result = original(context, ct)
        self._sources.set(result, self._sources.get(ct))
        return result
