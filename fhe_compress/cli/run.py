"""`run`: a command under the launcher."""

import os
import signal
from typing import Any

import click

from ..launcher.profile import UPLOADS
from ..launcher.settings import ROLES, Settings
from ..wire.options import SCHEMES
from . import commands
from .flags import flag

_COUNT = click.IntRange(1)


@click.command(
    context_settings=commands.PASS_THROUGH,
    short_help="Run an unchanged client or server with compression.",
)
@flag("--role", type=click.Choice(ROLES), required=True, help="The side that COMMAND is on.")
@flag("--profile", type=click.Path(dir_okay=False), help="Options from `tune`. Flags override it.")
@flag("--slots", type=_COUNT, help="Send so many leading slots of each RLWE result.")
@flag("--outputs", type=_COUNT, help="Client: values in a response, which packs the key.")
@flag(
    "--scheme",
    type=click.Choice(SCHEMES),
    help="The scheme. [default: trim for RLWE results, which needs no key; else auto]",
)
@flag("--degree", type=click.IntRange(1, 4), help="Client: Damgard-Jurik degree. [default: 1]")
@flag("--exact", is_flag=True, help="Round nothing.")
@flag("--noise-budget", type=float, help="The bits that BFV and BGV results have left.")
@flag("--value-range", type=float, help="The largest slot of a CKKS result.")
@flag("--precision", type=float, help="The error that may be added to a CKKS value.")
@flag(
    "--uploads",
    type=click.Choice(UPLOADS),
    help="Client: the form of keys and inputs. Any server reads seeded ones. Packed ones also "
    "shrink OpenFHE's, for a launched server. [default: seeded]",
)
@flag("--threads", type=_COUNT, help="Server: threads for each result. [default: all cores]")
@flag(
    "--cache-mb", type=click.IntRange(0), help="Server: memory for prepared keys. [default: 1024]"
)
@flag(
    "--keep",
    metavar="FOLDER|none",
    help="Server: where the native copy of each result stays, in case the server loads it again. "
    "[default: ~/.local/state/fhe-compress/kept]",
)
@flag("--keep-mb", type=click.IntRange(0), help="Server: that folder's size. [default: 4096]")
@flag(
    "--exclude",
    multiple=True,
    metavar="PATTERN",
    help="Server: leave results native in files or functions of this name. Repeatable.",
)
@flag(
    "--verbose",
    "-v",
    is_flag=True,
    help="Log the bytes before and after, and their sums at the end.",
)
@commands.argument
def run(role: str, command: tuple[str, ...], **options: Any) -> None:
    """Runs COMMAND, in which every Python process compresses results or reads compressed ones.

    COMMAND takes this process's place, so its exit status, signals and streams are its own.
    """
    settings = Settings.build(role, options | {"exact": options["exact"] or None})
    environment = os.environ | settings.environment()
    commands.check(command)
    for message in settings.misplaced():
        click.echo(f"fhe-compress: warning: {message}", err=True)
    for name in ("SIGPIPE", "SIGXFSZ"):  # Python ignores these, and COMMAND would inherit that
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    os.execvpe(command[0], command, environment)
