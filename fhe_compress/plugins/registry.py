"""Finding adapters among the installed entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ..errors import UnsupportedError
from .library import Library
from .parts import Adapter, Keyholder

GROUP = "fhe_compress.adapters"


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


def names() -> list[str]:
    return sorted(_entry_points())


@cache
def load(name: str) -> Adapter:
    if name not in _entry_points():
        raise UnsupportedError(
            f"no adapter named {name!r} is installed here; install the one that the client uses"
        )
    try:
        adapter: Adapter = _entry_points()[name].load()
    except Exception as error:
        raise UnsupportedError(f"the adapter {name!r} fails to load: {error}") from error
    return adapter


def libraries() -> dict[str, tuple[Library, Any]]:
    """The adapters that stand for a library, by name."""
    adapters = {name: load(name) for name in names()}
    return {name: (a.library, a) for name, a in adapters.items() if hasattr(a, "library")}


def open_secret(secret: tuple[Any, ...]) -> tuple[str, Keyholder]:
    """The adapter that knows these objects, by name, and its client side."""
    broken = ""
    for name in names():
        try:
            adapter = load(name)
        except UnsupportedError as error:  # one broken plugin must not take the others down
            broken += f" Also, {error}."
            continue
        if (keyholder := adapter.open(*secret)) is not None:
            return name, keyholder
    given = ", ".join(type(item).__name__ for item in secret)
    raise UnsupportedError(
        f"no adapter takes Client({given}). Give a Concrete client or circuit, an OpenFHE context "
        f"and secret key, a private TenSEAL context, SEAL's parameters and secret key, an "
        f"LweSecret or an RlweSecret.{broken}"
    )
