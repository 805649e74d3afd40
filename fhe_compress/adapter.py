"""The adapter protocol: all that a plugin for an FHE library may use. See docs/adapters.md.

An adapter translates between a library's objects and the types below, and does no cryptography.
It is registered under the entry-point group `fhe_compress.adapters`, and importing it must not
import its library.
"""

from .errors import FormatError, KeyMismatchError, UnsupportedError
from .lattice.rows import Phases
from .parts import (
    Adapter,
    Expected,
    Keyholder,
    LwePart,
    Result,
    Secret,
    Selection,
    small_polynomial,
)
from .slots.types import IntegerEncoding, RealEncoding, RlwePart, SlotValues
from .wire.codec import Reader, Writer

__all__ = [
    "Adapter",
    "Expected",
    "FormatError",
    "IntegerEncoding",
    "KeyMismatchError",
    "Keyholder",
    "LwePart",
    "Phases",
    "Reader",
    "RealEncoding",
    "Result",
    "RlwePart",
    "Secret",
    "Selection",
    "SlotValues",
    "UnsupportedError",
    "Writer",
    "small_polynomial",
]
