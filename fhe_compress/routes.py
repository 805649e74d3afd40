"""The ways that a set of rows can travel under one key, each with its size and its cost."""

from collections.abc import Iterator
from dataclasses import dataclass

from .additive.elgamal import CIPHERTEXT_BYTES
from .additive.paillier import MODULUS_BITS, PublicKey
from .carriers import curve, trim
from .carriers.packed import Layout
from .lattice.noise import SecretProfile, narrowest_slot, slot_in
from .lattice.residues import width
from .lattice.rows import Rows
from .wire.key import Entry
from .wire.response import Carriage

# Costs count products modulo the square of a 3072-bit number, so that every machine plans alike.
_TYPICAL_GROUP = 8
_POINTS_PER_PRODUCT = 4


@dataclass(frozen=True)
class Route:
    carriage: Carriage
    size: int
    cost: int


def layout_of(carriage: Carriage, profile: SecretProfile, public: PublicKey) -> Layout:
    return Layout(profile, carriage.slot, carriage.packing, public.plaintext_bits)


def payload_size(carriage: Carriage, profile: SecretProfile, public: PublicKey) -> int | None:
    """None if rows cannot travel in this way."""
    slot, count = carriage.slot, carriage.count
    if carriage.scheme == "trim":
        return count * trim.row_bytes(profile.dimension, slot.modulus)
    if not count:
        return None
    if carriage.scheme == "elgamal":
        return count * CIPHERTEXT_BYTES if curve.is_narrow(profile, slot.modulus) else None
    if slot.radix < 2 or carriage.packing > profile.dimension or not slot.is_valid(profile):
        return None
    capacity = layout_of(carriage, profile, public).capacity
    return -(-count // capacity) * public.ciphertext_bytes if capacity else None


def search_effort(carriage: Carriage | None, profile: SecretProfile) -> float:
    """The client's work on discrete logarithms, of which a response may ask for 1 in all."""
    if carriage is None or carriage.scheme != "elgamal":
        return 0
    return curve.effort(profile, carriage.slot.modulus, carriage.count)


def routes(rows: Rows, entry: Entry, public: PublicKey) -> Iterator[Route]:
    """`trim` first, and then each scheme of the key that can carry these rows."""
    profile = entry.profile
    alone = slot_in(0, profile, rows.modulus, rows.resolution)
    assert alone is not None  # the unswitched row always serves
    columns = rows.count * profile.dimension // _TYPICAL_GROUP
    options = [(Carriage("trim", rows.count, alone), 0)]
    if entry.elgamal:
        cost = 2 * columns * width(alone.modulus) // _POINTS_PER_PRODUCT
        options.append((Carriage("elgamal", rows.count, alone), cost))
    if section := entry.paillier:
        slot = (
            slot_in(section.radix, profile, rows.modulus, rows.resolution)
            if section.radix
            else narrowest_slot(profile, rows.modulus, rows.resolution)
        )
        if slot is not None:
            squarings = rows.count * section.packing * width(slot.radix)
            cost = round((columns * width(slot.modulus) + squarings) * product_cost(public))
            options.append(
                (Carriage("paillier", rows.count, slot, section.packing, public.degree), cost)
            )
    for carriage, cost in options:
        if (size := payload_size(carriage, profile, public)) is not None:
            yield Route(carriage, size, cost)


def product_cost(public: PublicKey) -> float:
    """Modulo N^k, a product is k(k+1)/2 products and k reductions modulo N."""
    digits = public.degree + 1
    return digits * (digits + 3) / 10 * (public.modulus.bit_length() / MODULUS_BITS) ** 2
