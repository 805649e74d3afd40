"""Flags that can each be given as an environment variable."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])


def flag(name: str, *names: str, group: str = "", **settings: Any) -> Callable[[F], F]:
    """Declares a flag and its variable.

    `--keep-mb` is also FHE_COMPRESS_KEEP_MB, and `--port` of `pir` FHE_COMPRESS_PIR_PORT.
    """
    words = filter(None, ["fhe_compress", group, name.partition("/")[0].lstrip("-")])
    variable = "_".join(words).replace("-", "_").upper()
    return click.option(name, *names, envvar=variable, show_envvar=True, **settings)
