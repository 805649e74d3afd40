"""Child processes, with and without the launcher."""

import contextlib
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[2]
CLI = [sys.executable, "-m", "fhe_compress"]


def command(role, *arguments, flags=()):
    """Python with these arguments, launched in a role unless that is None."""
    launcher = [*CLI, "run", "--role", role, *flags, "--"] if role else []
    return [*map(str, launcher), sys.executable, *map(str, arguments)]


def call(arguments, check=True, **settings):
    done = subprocess.run(
        list(map(str, arguments)), capture_output=True, text=True, timeout=900, **settings
    )
    assert not (check and done.returncode), done.stderr
    return done


def python(role, *arguments, flags=(), **settings):
    return call(command(role, *arguments, flags=flags), **settings)


def script(role, *code, **settings):
    return python(role, "-c", "\n".join(map(textwrap.dedent, code)), **settings)


@contextlib.contextmanager
def serving(arguments):
    """Yields the URL that ends the server's first line."""
    with subprocess.Popen(list(map(str, arguments)), stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.kill()
