"""The launcher's hooks on TenSEAL.

The key rides behind the public context. A native context takes no attributes, and a weak
reference to it dies too soon, so each Python wrapper of it or of its tensors holds a `_Link`.
"""

import contextlib
import weakref
from dataclasses import dataclass, field
from typing import Any

from fhe_compress import Client
from fhe_compress.adapter import KeyMismatchError, Launch, Tags, Writer

from . import layout

_FIELD = 0x7A7A << 3 | 2  # a protobuf field that TenSEAL does not know, and so skips
_LINK, _PENDING = "_fhe_compress_link", "_fhe_compress_response"


@dataclass
class _Link:
    """What is known of one native context, which it keeps alive so that its id stays its own."""

    native: Any = field(repr=False)
    key: bytes | None = field(default=None, repr=False)
    secret_key: Any = field(default=None, repr=False)
    client: Client | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Link":
        return self


class Hooks:
    def __init__(self, launch: Launch, ts: Any) -> None:
        self._launch, self._ts = launch, ts
        self._links: weakref.WeakValueDictionary[int, _Link] = weakref.WeakValueDictionary()
        self._clients = Tags()  # a SecretKey given to decrypt -> its Client

    def install(self) -> None:
        ts, patch = self._ts, self._launch.patch
        tensor = ts.tensors.abstract_tensor.AbstractTensor
        if self._launch.role == "tune":
            patch(tensor, "_decrypt", self._observe)
            return
        patch(ts.Context, "serialize", self._serialize_context)
        patch(ts.Context, "load", self._load_context)
        patch(ts.Context, "copy", self._copy_context)
        patch(tensor, "data", self._data, self._set_data)
        patch(tensor, "load", self._load)
        patch(tensor, "lazy_load", self._lazy_load)
        patch(tensor, "link_context", self._link_context)
        if self._launch.role == "server":
            patch(tensor, "serialize", self._serialize)
            return
        patch(ts.Context, "make_context_public", self._make_public)
        patch(tensor, "_decrypt", self._decrypt)
        patch(tensor, "shape", self._shape)
        for vector in (ts.BFVVector, ts.CKKSVector):
            patch(vector, "size", self._size)

    def _link(self, wrapper: Any, native: Any) -> _Link:
        link = self._links.setdefault(id(native), _Link(native))
        setattr(wrapper, _LINK, link)
        return link

    def _client(self, link: _Link) -> Client | None:
        context = self._ts.Context(data=link.native)
        if link.secret_key is None and context.has_secret_key():
            link.secret_key = context.secret_key()
        if link.client is None and link.secret_key is not None:
            link.client = self._launch.client(self._ts.Context(data=link.native), link.secret_key)
        return link.client

    def _serialize_context(
        self,
        original: Any,
        context: Any,
        save_public_key: bool = True,
        save_secret_key: bool = False,
        *args: Any,
        **kwargs: Any,
    ) -> bytes:
        data: bytes = original(context, save_public_key, save_secret_key, *args, **kwargs)
        if save_secret_key and context.has_secret_key():
            return data
        link = self._link(context, context.data)
        if self._launch.role == "client" and (link.secret_key or context.has_secret_key()):
            link.key = link.key or self._launch.key_of(lambda: self._require_client(link))
        if link.key is None:
            return data
        return data + Writer().number(_FIELD).blob(self._launch.rider([link.key])).getvalue()

    def _load_context(self, original: Any, cls: Any, data: bytes, *args: Any, **kwargs: Any) -> Any:
        context = original(cls, data, *args, **kwargs)
        if isinstance(data, bytes) and (found := self._launch.riders(data)):
            self._link(context, context.data).key = found[0]
        return context

    def _copy_context(self, original: Any, context: Any) -> Any:
        copy = original(context)
        old, new = self._link(context, context.data), self._link(copy, copy.data)
        new.key, new.secret_key = old.key, old.secret_key
        return copy

    def _make_public(self, original: Any, context: Any, *args: Any, **kwargs: Any) -> None:
        if context.has_secret_key():
            self._link(context, context.data).secret_key = context.secret_key()
        original(context, *args, **kwargs)

    def _set_data(self, original: Any, tensor: Any, value: Any) -> None:
        original(tensor, value)
        vars(tensor).pop(_PENDING, None)
        with contextlib.suppress(ValueError):  # loaded lazily, so it has no context yet
            self._link(tensor, value.context())

    def _serialize(self, original: Any, tensor: Any) -> bytes:
        native: bytes = original(tensor)
        link: _Link | None = getattr(tensor, _LINK, None)
        return self._launch.compress(link.key if link else None, tensor, native) or native

    def _load(self, original: Any, cls: Any, context: Any, data: bytes) -> Any:
        if not (self._launch.is_response(data) and isinstance(context, self._ts.Context)):
            return original(cls, context, data)
        tensor = cls.lazy_load(data)
        tensor.link_context(context)
        return tensor

    def _lazy_load(self, original: Any, cls: Any, data: bytes) -> Any:
        if not self._launch.is_response(data):
            return original(cls, data)
        if self._launch.role == "server":
            return original(cls, self._launch.reload(data))
        layouts, is_list = layout.read(self._launch.metadata(data))
        if is_list or layouts[0].is_tensor != issubclass(
            cls, self._ts.BFVTensor | self._ts.CKKSTensor
        ):
            raise KeyMismatchError(f"the response is no {cls.__name__}; load it as what was sent")
        tensor = cls.__new__(cls)
        setattr(tensor, _PENDING, (bytes(data), layouts[0]))
        return tensor

    def _link_context(self, original: Any, tensor: Any, ctx: Any) -> None:
        if not hasattr(tensor, _PENDING):
            original(tensor, ctx)
        self._link(tensor, ctx.data)

    def _data(self, original: Any, tensor: Any) -> Any:
        """Any use but `decrypt` turns a response into a fresh encryption."""
        if pending := getattr(tensor, _PENDING, None):
            client = self._require_client(self._link_of(tensor))
            tensor.data = client.restore(pending[0]).data
        return original(tensor)

    def _decrypt(self, original: Any, tensor: Any, secret_key: Any = None) -> Any:
        if not (pending := getattr(tensor, _PENDING, None)):
            return original(tensor, secret_key)
        link = self._link_of(tensor)
        context = self._ts.Context(data=link.native)
        if secret_key is None:
            context.secret_key()  # a public context raises here, as it would in the library
            client = self._require_client(link)
        elif (client := self._clients.get(secret_key)) is None:
            self._clients.set(secret_key, client := self._launch.client(context, secret_key))
        values = client.decrypt(pending[0])
        link.secret_key = link.secret_key or secret_key
        return values.data if pending[1].is_tensor else values

    def _shape(self, original: Any, tensor: Any) -> Any:
        pending = getattr(tensor, _PENDING, None)
        return list(pending[1].shape) if pending else original(tensor)

    def _size(self, original: Any, vector: Any) -> Any:
        pending = getattr(vector, _PENDING, None)
        return pending[1].size if pending else original(vector)

    def _observe(self, original: Any, tensor: Any, secret_key: Any = None) -> Any:
        values = original(tensor, secret_key)
        self._launch.observe(tensor, tensor.context(), *filter(None, [secret_key]))
        return values

    def _link_of(self, tensor: Any) -> _Link:
        link: _Link | None = getattr(tensor, _LINK, None)
        if link is None:
            raise ValueError("missing context")  # the library's own error for a lazy tensor
        return link

    def _require_client(self, link: _Link) -> Client:
        if (client := self._client(link)) is None:
            raise KeyMismatchError(
                "a compressed result needs its secret key before it can be computed on or "
                "serialized; link it to the private context, or decrypt it first"
            )
        return client
