"""A context's relinearization and Galois keys, read and written one key at a time.

Each is a SEAL object that holds a parms_id and a table. An entry of the table is a count and so
many uncompressed ciphertexts, and an entry with none is an absent key. The entry of the Galois
element g is (g - 1) / 2.
"""

import struct
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache

from fhe_compress.adapter import FormatError, ordered_map

from . import streams
from .streams import Parameters

RELINEARIZATION, GALOIS = FIELDS = 4, 5
"""Their field numbers in the public part of a context."""
_GENERATOR = 3
_COUNT = struct.Struct("<Q")
_Entry = tuple[int, list[bytes]]
"""A key's place in the table, and its ciphertexts."""


class SwitchingKeys:
    def __init__(self, stream: memoryview, field: int, parameters: Parameters) -> None:
        self._field, self._parameters = field, parameters
        self._reader = streams.Unpacker(stream)
        self._opening = self._reader.read(32 + _COUNT.size)
        [self._size] = _COUNT.unpack_from(self._opening, 32)
        if self._size > parameters.dimension:
            raise FormatError("a TenSEAL context has more keys than its ring allows")

    def name(self, place: int) -> str:
        """Returns what a profile calls the key at this place."""
        if self._field == RELINEARIZATION:
            return "relinearization"
        step = _steps(self._parameters.dimension).get(2 * place + 1)
        return "conjugation" if step is None else f"rotation {step}"

    def entries(self) -> Iterator[_Entry]:
        """Yields the keys that are present. They can be read only once."""
        most = 2 * 8 * self._parameters.dimension * len(self._parameters.primes) + 1024
        for place in range(self._size):
            [count] = _COUNT.unpack(self._reader.read(_COUNT.size))
            if count > len(self._parameters.primes):
                raise FormatError("a key of a TenSEAL context has more parts than primes")
            if count:
                yield place, [self._reader.read_object(most) for _ in range(count)]

    def body(self, entries: Iterable[_Entry]) -> Iterator[bytes]:
        """Yields the pieces of an object that has just these keys."""
        yield self._opening
        written = 0
        for place, parts in entries:
            yield bytes(_COUNT.size * (place - written)) + _COUNT.pack(len(parts))
            yield from parts
            written = place + 1
        yield bytes(_COUNT.size * (self._size - written))

    def rewrite(
        self,
        change: Callable[[memoryview], bytes],
        kept: Collection[str] | None,
        progress: Callable[[int, int], object] | None,
    ) -> bytes | None:
        """Returns the object with each ciphertext changed, or None if none of its keys is kept."""
        places = []

        def chosen() -> Iterator[_Entry]:
            # SEAL makes a key for each power of two in either direction, and one to conjugate.
            usual = 2 * self._parameters.dimension.bit_length() - 4
            for done, (place, parts) in enumerate(self.entries(), 1):
                if progress and self._field == GALOIS:
                    progress(done, max(done, usual))
                if kept is None or self.name(place) in kept:
                    places.append(place)
                    yield place, parts

        def changed(entry: _Entry) -> _Entry:
            return entry[0], [change(memoryview(part)) for part in entry[1]]

        stream = streams.pack(self.body(ordered_map(changed, chosen())), self._parameters)
        return stream if places or kept is None else None


@lru_cache(maxsize=4)
def _steps(dimension: int) -> dict[int, int]:
    """Maps each Galois element that rotates to its step, from -N/4 exclusive up to N/4."""
    half, steps, element = dimension // 2, {}, 1
    for step in range(half):
        steps[element] = step if step <= half // 2 else step - half
        element = element * _GENERATOR % (2 * dimension)
    return steps
