"""The native bytes behind each response, for a server that stores a result and loads it again.

A server cannot decompress, and nothing shows whether serialized bytes will be sent or stored. So
nothing here is ever evicted: once the folder is full, results stay native.
"""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

from ..errors import FheCompressError

_RECOUNT_EVERY = 256  # writes; other workers fill the folder too
_OPT_OUT = "if this server never loads a result that it serialized, run it with --keep none"


def default_folder() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(state, "fhe-compress", "kept")


class Keeper:
    def __init__(self, folder: Path, capacity: int) -> None:
        self._folder, self._capacity = folder, capacity
        self._used = self._calls = 0

    def require_room(self, size: int) -> None:
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            if self._calls % _RECOUNT_EVERY == 0:
                self._used = sum(map(_size, os.scandir(self._folder)))
        except OSError as error:
            raise self._unwritable(error) from None
        self._calls += 1
        if self._used + size > self._capacity:
            raise FheCompressError(f"{self._folder} is full; raise --keep-mb or, {_OPT_OUT}")

    def keep(self, response: bytes, native: bytes) -> bool:
        """False if the response already stands for another result, as it can if slots are cut."""
        if (earlier := self.find(response)) is not None:
            return earlier == native
        try:
            with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
                file.write(native)
            os.replace(file.name, self._path(response))
        except OSError as error:
            raise self._unwritable(error) from None
        self._used += len(native)
        return True

    def find(self, response: bytes) -> bytes | None:
        with contextlib.suppress(OSError):
            return self._path(response).read_bytes()
        return None

    def _path(self, response: bytes) -> Path:
        return self._folder / hashlib.sha256(response).hexdigest()

    def _unwritable(self, error: OSError) -> FheCompressError:
        return FheCompressError(
            f"cannot write to {self._folder} ({error.strerror}); "
            f"name a folder with --keep or, {_OPT_OUT}"
        )


def _size(entry: os.DirEntry[str]) -> int:
    with contextlib.suppress(FileNotFoundError):  # another worker has just renamed it
        return entry.stat().st_size
    return 0
