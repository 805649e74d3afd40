"""This tree and a release, by default that of format version 1, each in a process of its own."""

import contextlib
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from . import ROOT

RELEASE = "cb73b2b"


class Worker:
    """Calls the methods of `worker.Session`."""

    def __init__(self, process: subprocess.Popen) -> None:
        self._process = process

    def __call__(self, *request: Any) -> tuple[float, Any]:
        """The seconds that it took, and its result."""
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


@contextlib.contextmanager
def worker(tree: Path | str = ROOT) -> Iterator[Worker]:
    command = [sys.executable, Path(__file__).with_name("worker.py"), tree]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as own:
        yield Worker(own)


@contextlib.contextmanager
def ours_and_release(commit: str = RELEASE) -> Iterator[tuple[Worker, Worker]]:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with worker() as ours, worker(folder) as release:
            yield ours, release


def race(rounds: int, workers: Sequence[Worker], *request: Any) -> list[float]:
    """Each one's median time, taking turns."""
    times = [[each(*request)[0] for each in workers] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]
