"""A guard on a launched client, for the operations that read past a vector's own values.

Where probes do not show a vector's whole tail (see `tails`), the restored vector records how many
of its leading slots are the result's. That count follows it through every operation. `mm` and
`pack_vectors` refuse to read past it, since their answer would not be the library's.
"""

from typing import Any

from fhe_compress.adapter import Launch, UnsupportedError

_KNOWN = "_fhe_compress_known_slots"
_SLOT_BY_SLOT = ("add", "sub", "mul", "neg", "square", "pow", "polyval")
_ROTATING = ("sum", "dot", "mm", "conv2d_im2col", "enc_matmul_plain")


def known_slots(vector: Any) -> int | None:
    """Returns how many leading slots are the library's own, or None if all of them are."""
    return getattr(vector, _KNOWN, None)


def set_known_slots(vector: Any, count: int | None) -> None:
    vars(vector).pop(_KNOWN, None)
    if count is not None:
        setattr(vector, _KNOWN, count)


def install(launch: Launch, ts: Any) -> None:
    for owner in (ts.tensors.abstract_tensor.AbstractTensor, ts.BFVVector, ts.CKKSVector):
        for name in list(vars(owner)):
            if name.removesuffix("_") in (*_SLOT_BY_SLOT, *_ROTATING):
                launch.patch(owner, name, _compute)
            elif name == "pack_vectors":
                launch.patch(owner, name, _pack)


def _compute(original: Any, vector: Any, *args: Any, **kwargs: Any) -> Any:
    operands = [each for each in (vector, *args, *kwargs.values()) if type(each) is type(vector)]
    for each in operands:
        _ = each.data  # a response is restored here, and so learns its count
    if all(known_slots(each) is None for each in operands):
        return original(vector, *args, **kwargs)
    size, name = max(each.size() for each in operands), original.__name__.removesuffix("_")
    # A single value is broadcast from its first slot alone, so its tail then plays no part.
    counts = [known_slots(each) for each in operands if each.size() == size]
    known = min(filter(None, counts), default=None)
    if known and name == "mm":
        _require(size + vector._mm(*args, **kwargs).shape()[1] - 1, known, "mm")
    result = original(vector, *args, **kwargs)
    if known and name in _ROTATING:
        known = max(result.size(), known - size + 1)
    set_known_slots(result, known)
    return result


def _pack(original: Any, cls: Any, vectors: Any) -> Any:
    """Vector i gives the slots where it would repeat for the i-th time."""
    vectors = list(vectors)
    packed = original(cls, vectors)
    counts = list(map(known_slots, vectors))
    for index, known in enumerate(counts):
        _require((index + 1) * vectors[0].size(), known, "pack_vectors")
    if any(counts):
        set_known_slots(packed, max(packed.size(), min(filter(None, counts))))
    return packed


def _require(needed: int, known: int | None, operation: str) -> None:
    if known is not None and needed > known:
        raise UnsupportedError(
            f"{operation} would read slots past the end of this result. They do not repeat its "
            "values, as happens after a sum with a plain list, so the response does not show them. "
            "Encrypt the decrypted values anew, or launch the client with --exact"
        )
