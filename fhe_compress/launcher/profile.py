"""Profiles: a client's options in a small TOML file."""

import dataclasses
import difflib
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._support import text
from ..errors import FheCompressError, FormatError
from ..wire.options import Options

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

NAMES = tuple(field.name for field in dataclasses.fields(Options))
_LONGEST = 1 << 16
_TITLE = "# A profile for: fhe-compress run --role client --profile FILE -- COMMAND"


def read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST + 1)
    except OSError as error:
        raise FormatError(f"cannot read the profile {path}: {error.strerror}") from None
    try:
        if len(data) > _LONGEST:
            raise FormatError("it is far too long to be one")
        return parse(data)
    except FheCompressError as error:
        raise FormatError(f"the profile {path} is not valid: {error}") from None


def parse(data: bytes) -> dict[str, Any]:
    # Names and values are ASCII, so a code page can only matter in a comment.
    lines = text.lines(data, fallback="latin-1")
    try:
        options: dict[str, Any] = tomllib.loads(
            "\n".join(line.replace("\xa0", " ") for line in lines)
        )
    except (ValueError, RecursionError) as error:
        raise FormatError(f"it is not TOML: {error}") from None
    for name in sorted(set(options) - set(NAMES)):
        close = difflib.get_close_matches(name.lower(), NAMES, 1)
        hint = f"did you mean {close[0]}?" if close else f"the options are {', '.join(NAMES)}"
        raise FormatError(f"there is no option {name!r}; {hint}")
    if not options:
        raise FormatError("it sets no option; write it anew with `fhe-compress tune`")
    Options(**options)
    return options


def may_replace(path: Path) -> bool:
    """Tells whether writing a profile to this path would destroy nothing but another profile."""
    if not path.is_file() or not path.stat().st_size:
        return True
    try:
        read(path)
    except FormatError:
        with path.open("rb") as file:
            return file.readline(_LONGEST).strip() == _TITLE.encode()
    return True


def render(options: Mapping[str, tuple[Any, str]]) -> str:
    """From each option's value and the reason for it."""
    lines = [_TITLE]
    for name, (value, reason) in options.items():
        lines += ["", f"# {reason}", f"{name} = {json.dumps(value)}"]
    return "\n".join(lines) + "\n"
