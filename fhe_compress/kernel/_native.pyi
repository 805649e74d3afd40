import numpy as np
from numpy.typing import NDArray

class Path:
    @property
    def name(self) -> str: ...
    @property
    def lanes(self) -> int: ...
    @property
    def limb_bits(self) -> int: ...
    @property
    def floating(self) -> bool: ...
    def limbs_for(self, bits: int, /) -> int: ...

def paths() -> list[Path]: ...

_Words = NDArray[np.uint64]

class Ntt:
    def __init__(self, dimension: int, prime: int, /) -> None: ...
    def forward(self, values: _Words, /) -> None: ...
    def inverse(self, values: _Words, /) -> None: ...
    def powers(self, out: _Words, /) -> None: ...

def multiply(
    out: _Words, left: _Words, less: _Words, right: _Words, more: _Words, modulus: int, /
) -> None: ...
def lift(
    out: _Words, values: NDArray[np.int64], factor: int, more: _Words, modulus: int, /
) -> None: ...
def pack_bits(values: _Words, width: int, /) -> bytes: ...
def unpack_bits(out: _Words, data: NDArray[np.uint8], width: int, /) -> None: ...
def masks(
    path: str, out: _Words | NDArray[np.uint32], seed: bytes, word_bytes: int, rows: _Words, /
) -> None: ...
def noise(path: str, out: NDArray[np.int64], seed: bytes, thresholds: _Words, /) -> None: ...
def scan(
    path: str,
    sums: NDArray[np.uint32],
    records: NDArray[np.uint8],
    vector: NDArray[np.uint32],
    threads: int,
    /,
) -> None: ...

class Packer:
    def __init__(
        self,
        path: str,
        keys: NDArray[np.uint64],
        digit_bits: int,
        limbs: int,
        limb_bits: int,
        blocks: int,
        levels: list[tuple[int, int, int]],
        /,
    ) -> None: ...
    def switch_and_pack(
        self,
        mask_out: NDArray[np.uint64],
        bodies_out: NDArray[np.uint64],
        masks: NDArray[np.uint64],
        bodies: NDArray[np.uint64],
        is_binary: bool,
        threads: int,
        /,
    ) -> None: ...
    def pack(
        self,
        mask_out: NDArray[np.uint64],
        bodies_out: NDArray[np.uint64],
        masks: NDArray[np.uint32],
        bodies: NDArray[np.uint64],
        threads: int,
        /,
    ) -> None: ...

class Ring:
    def __init__(
        self, path: Path, digits: int, modulus: bytes, radix: bytes, radix_squared: bytes, /
    ) -> None: ...
    @property
    def stored_bytes(self) -> int: ...
    def horner(self, lists: bytes, length: int, squarings: int, threads: int, /) -> bytes: ...
    def secret_powers(self, bases: bytes, exponent: bytes, threads: int, /) -> bytes: ...

class Table:
    def __init__(self, ring: Ring, bases: bytes, group: int, threads: int, /) -> None: ...
    def multiexp(
        self,
        digits: NDArray[np.uint64],
        bits: int,
        stride: int,
        run_ends: list[int],
        splits: int,
        threads: int,
        /,
    ) -> bytes: ...
