"""A compression key made ready for work, and the work on one chunk of rows."""

from dataclasses import dataclass, field

from .additive import elgamal, paillier
from .carriers import curve, trim
from .kernel.subsets import table_memory
from .lattice import residues
from .lattice.residues import Residues
from .routes import layout_of
from .wire.key import Key
from .wire.response import Carriage


@dataclass(frozen=True)
class Chunk:
    """Switched rows, which fill whole ciphertexts unless they are the last."""

    secret: int
    carriage: Carriage
    masks: Residues = field(repr=False)
    bodies: Residues = field(repr=False)
    ahead: int
    """How many more rows the same machine can expect."""


class PreparedKey:
    """Safe to share between threads. Its tables grow with use, up to the memory cap."""

    def __init__(self, data: bytes) -> None:
        self.key = key = Key.from_bytes(data)
        self.public = public = paillier.PublicKey(key.paillier_modulus, key.options.degree)
        self._paillier: dict[int, paillier.Bases] = {}
        self._elgamal: dict[int, elgamal.Bases] = {}
        memory = table_memory() // max(1, len(key.entries))
        for label, entry in key.entries.items():
            share = memory // 8 if entry.paillier else memory  # few values go by ElGamal
            if entry.elgamal:
                self._elgamal[label] = elgamal.Bases(
                    entry.elgamal.seed, entry.elgamal.points, share
                )
            if entry.paillier:
                ciphertexts = public.open_seeded(entry.paillier.seed, entry.paillier.differences)
                rest = memory - share * bool(entry.elgamal)
                self._paillier[label] = paillier.Bases(public, ciphertexts, rest)

    @property
    def nbytes(self) -> int:
        held = [*self._paillier.values(), *self._elgamal.values()]
        return sum(bases.nbytes for bases in held)  # type: ignore[attr-defined]

    def run(self, chunk: Chunk, threads: int) -> bytes:
        carriage, modulus = chunk.carriage, chunk.carriage.slot.modulus
        masks: Residues = chunk.masks.astype(residues.dtype(modulus), copy=False)
        bodies = chunk.bodies
        if carriage.scheme == "trim":
            return trim.compress(masks, bodies, modulus)
        profile = self.key.entries[chunk.secret].profile
        if carriage.scheme == "elgamal":
            points = self._elgamal[chunk.secret]
            return curve.compress(points, profile, modulus, masks, bodies, chunk.ahead)
        layout, bases = layout_of(carriage, profile, self.public), self._paillier[chunk.secret]
        ciphertexts = layout.compress(
            self.public,
            bases,
            masks,
            bodies,
            rows=layout.capacity,
            threads=threads,
            ahead=chunk.ahead,
        )
        return self.public.to_bytes(ciphertexts)
