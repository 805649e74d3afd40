"""The server: turns results into responses."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from ._support.threads import default_threads, ordered_map
from .engine import chunks, planner, sharding
from .engine.planner import Choice, Plan
from .engine.prepared import PreparedKey
from .errors import UnsupportedError
from .plugins import registry
from .plugins.parts import Result, selection_for
from .wire import frame, response


class Compressor:
    """Compresses results for one client. It holds no secret, and threads may share it.

    Args:
        key: The bytes of `Client.compression_key()`.
        threads: For the arithmetic. The default is every core, or one in each task of an executor.
        executor: A `concurrent.futures.Executor` or a Dask client to spread the work over.
    """

    def __init__(self, key: bytes, threads: int | None = None, executor: Any = None) -> None:
        sharding.check_arguments(threads, executor)
        self._prepared = PreparedKey(key)
        self._key = self._prepared.key
        self._planner = planner.Planner(self._key)
        self._adapter = registry.load(self._key.adapter)
        self._threads, self._executor = threads, executor
        self._shared = sharding.Shared(PreparedKey, bytes(key))

    def __repr__(self) -> str:
        return (
            f"<fhe_compress.Compressor for {self._key.adapter}, key {self._key.identifier.hex()}>"
        )

    def __reduce__(self) -> Any:
        return type(self), (self._shared.data, self._threads)

    def plan(self, result: Any, slots: int | Sequence[int] | None = None) -> Plan:
        """The scheme, exact size and estimated cost of `compress`, without the work."""
        parts = self._read(result, slots)
        return planner.summarize(parts, self._choose(parts))

    def compress(
        self,
        result: Any,
        slots: int | Sequence[int] | None = None,
        progress: Callable[[int, int], object] | None = None,
    ) -> bytes:
        """The response to send in place of the library's serialization.

        Args:
            result: The library's ciphertext, a list or tuple of them, or their serialized bytes.
            slots: For RLWE results, how many leading slots to send, or their indices.
            progress: Called with the samples done and the samples in all, as the work goes on.
        """
        if progress is not None and not callable(progress):
            raise UnsupportedError("progress must be a function of (done, total)")
        parts = self._read(result, slots)
        return self._respond(parts, self._choose(parts), progress)

    def _choose(self, parts: Result) -> list[Choice]:
        return self._planner.choose(parts, self._threads or default_threads())

    def _respond(
        self,
        parts: Result,
        choices: Sequence[Choice],
        progress: Callable[[int, int], object] | None,
    ) -> bytes:
        done, total = 0, sum(choice.samples.count for choice in choices if choice.samples)
        pieces = [response.opening(parts.metadata)]
        for choice in choices:
            pieces.append(choice.opening())
            if choice.ring:
                batch, method = choice.ring.batch, choice.ring.method
                every = range(len(batch.shape.wanted) if choice.ring.keyless_size else 0)
                pieces += ordered_map(partial(method.keyless, batch), every, batch.threads)
            pieces.append(choice.samples_header())
            for samples, payload in self._payloads(choice):
                pieces.append(payload)
                done += samples
                if progress:
                    progress(done, total)
        return frame.seal(
            frame.Kind.RESPONSE, self._key.identifier, *pieces, version=self._key.version
        )

    def _read(self, result: Any, slots: int | Sequence[int] | None) -> Result:
        return self._adapter.read(result, self._key.adapter_data, selection_for(self._key, slots))

    def _payloads(self, choice: Choice) -> Iterator[tuple[int, bytes]]:
        """The payload in pieces, each with the number of samples that it holds."""
        if choice.payload is None:
            return
        is_remote = self._executor is not None and choice.payload.sample_format.scheme != "trim"
        spans, work = chunks.cut(choice, self._prepared.public, is_remote)
        if is_remote:
            payloads = sharding.spread(self._executor, self._shared, work, self._threads)
        else:
            threads = self._threads or default_threads()
            payloads = (self._prepared.run(each, threads) for each in work)
        yield from zip(map(len, spans), payloads, strict=True)
