"""`tune`: the one step from keyless results to a key that suits them."""

import dataclasses
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click

from ..launcher import observations, profile, tuning
from ..launcher.settings import Settings
from . import commands
from .flags import flag


@click.command(
    context_settings=commands.PASS_THROUGH,
    short_help="Measure a client's results and write a profile.",
)
@flag(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    default="fhe-compress.toml",
    show_default=True,
    help="The profile to write.",
)
@flag("--precision", type=float, help="Allow this error in a CKKS value, for fewer bytes.")
@flag(
    "--keep",
    metavar="FOLDER|none",
    help="A server's kept results, which show more than compressed responses do. "
    "[default: ~/.local/state/fhe-compress/kept]",
)
@commands.argument
def tune(output: Path, precision: float | None, keep: str | None, command: tuple[str, ...]) -> None:
    """Runs the client COMMAND, and writes a profile for `run --profile`.

    It measures the noise, the value range and the slots that are read, adds margins, and prints
    the bytes with a key and without. Give it inputs as demanding as the real ones. The profile
    holds no secret, and never replaces a file that is not a profile.
    """
    commands.check(command)
    if not output.parent.is_dir():
        raise click.UsageError(f"there is no folder {output.parent} for the profile")
    if not profile.may_replace(output):
        raise click.UsageError(f"{output} exists and is not a profile; name another file with -o")
    checked = Settings.build("client", {"precision": precision, "keep": keep})
    with tempfile.NamedTemporaryFile("r", prefix="fhe-compress-") as notes:
        settings = dataclasses.replace(checked, role="tune", observations=notes.name)
        with subprocess.Popen(command, env=os.environ | settings.environment()) as child:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to the child too
            signal.signal(signal.SIGTERM, lambda number, _: child.send_signal(number))
        if child.returncode:
            click.echo("fhe-compress: the command failed, so no profile was written", err=True)
            sys.exit(child.returncode if child.returncode > 0 else 128 - child.returncode)
        observed = observations.read(notes)
    if not observed:
        raise click.ClickException("the command decrypted nothing; tune the process that decrypts")
    tuned = tuning.tune(observed, precision)
    output.write_text(profile.render(tuned.choices), encoding="utf-8")
    summary = ", ".join(f"{name} = {value}" for name, (value, _) in tuned.choices.items())
    click.echo("\n".join([*_report(tuned), f"Wrote {output}: {summary}"]), err=True)


def _report(tuned: tuning.Tuning) -> Iterator[str]:
    title = "one result" if tuned.results == 1 else f"mean of {tuned.results:,} results"
    yield f"{title:<24}{'result B':>12}{'key B':>12}"
    if tuned.native:
        yield f"{'native':<24}{tuned.native:>12,.0f}"
    yield f"{'keyless':<24}{tuned.keyless.result:>12,.0f}{tuned.keyless.key:>12,}"
    if tuned.pays_after is None:
        yield "No key would make these results smaller: too many values, or no headroom or budget."
    else:
        schemes = sorted(tuned.keyed.schemes - {"trim"})
        yield f"{' + '.join(schemes):<24}{tuned.keyed.result:>12,.0f}{tuned.keyed.key:>12,}"
        warning = " It gives up post-quantum security." * (schemes != ["lattice"])
        yield f"The key pays after {tuned.pays_after:,} results.{warning}"
    yield (
        "These sizes assume the new profile. "
        f"Without it, a keyless result takes {tuned.unflagged.result:,.0f} B."
    )
    for figure in tuned.unmeasured:
        yield (
            f"Compressed responses do not show their {figure}, so the default stands in. "
            "To measure it, run the server without the launcher."
        )
