"""The commands on files, run within the test's own process, where the libraries are loaded."""

import json
from pathlib import Path

from click.testing import CliRunner

from fhe_compress import cli


def run(line, status=0, given=None):
    done = CliRunner().invoke(cli.main, line.split(), given, catch_exceptions=False)
    assert done.exit_code == status, done.stderr
    return done


def values(line):
    return json.loads(run(f"decrypt {line}").stdout)


def save(**files):
    for name, data in files.items():
        Path(name).write_bytes(data)


def load(name):
    return Path(name).read_bytes()


def refused(line, culprit, cause, status=1):
    """The error must be one line that names the file, and the folder must be as it was."""
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    done = run(line, status)
    [message] = done.stderr.splitlines()
    assert message.startswith(f"Error: {culprit}: ") and cause in message, message
    assert not done.stdout
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before
