"""The response: an adapter's metadata, then blocks that each belong to one secret."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..lattice.noise import Slot
from ..lattice.residues import is_power_of_two, width
from . import frame, limits
from .codec import Reader, Writer

_CARRIERS = ("trim", "paillier", "elgamal")


@dataclass(frozen=True)
class Carriage:
    """How a block's LWE rows travel."""

    scheme: str
    count: int
    slot: Slot
    packing: int = 1
    degree: int = 1


@dataclass(frozen=True)
class Block:
    secret: int
    ring: memoryview | None = field(repr=False)
    """For RLWE results, what `slots` makes of them; None for plain LWE rows."""
    carriage: Carriage | None
    payload: memoryview = field(repr=False)


@dataclass(frozen=True)
class Response:
    identifier: bytes
    metadata: bytes
    blocks: Sequence[Block]

    @classmethod
    def from_bytes(cls, data: object, moduli: Mapping[int, int] | None = None) -> "Response":
        """`moduli` has each secret's own modulus, which a response need not repeat."""
        identifier, body = frame.unseal(frame.Kind.RESPONSE, data)
        metadata = body.blob("metadata", limits.METADATA_BYTES)
        blocks: list[Block] = []
        while body.remaining:
            body.require(len(blocks) < limits.BLOCKS, "it has too many blocks")
            secret, is_ring = divmod(body.number("secret's label", (1 << 33) - 1), 2)
            ring = body.view(body.number("ring length", limits.MESSAGE_BYTES)) if is_ring else None
            carriage = _read_carriage(body, (moduli or {}).get(secret, 0))
            body.require(is_ring or carriage, "a block is empty")
            size = body.number("payload length", limits.MESSAGE_BYTES) if carriage else 0
            blocks.append(Block(secret, ring, carriage, body.view(size)))
        return cls(identifier, metadata, blocks)


def opening(metadata: bytes) -> bytes:
    return Writer().blob(metadata).getvalue()


def block_opening(secret: int, ring_size: int | None) -> bytes:
    """What stands before a block's ring part."""
    sizes = () if ring_size is None else (ring_size,)
    return Writer().number(2 * secret + len(sizes), *sizes).getvalue()


def carriage_header(carriage: Carriage | None, own_modulus: int, payload_size: int) -> bytes:
    """What stands between a block's ring part and its payload."""
    if carriage is None:
        return b"\x00"
    slot = carriage.slot
    tag = _CARRIERS.index(carriage.scheme) + 1 + 4 * slot.switched + 8 * (carriage.degree - 1)
    if is_power_of_two(slot.modulus):
        modulus = 2 * width(slot.modulus) + 1
    else:
        modulus = 0 if slot.modulus == own_modulus else 2 * slot.modulus
    out = Writer().number(tag, carriage.count, modulus)
    if carriage.scheme == "paillier":
        multiple = not is_power_of_two(slot.radix)
        shift = (slot.radix // slot.modulus if multiple else slot.radix).bit_length() - 1
        out.number(carriage.packing, 2 * shift + multiple)
    return out.number(payload_size).getvalue()


def _read_carriage(body: Reader, own_modulus: int) -> Carriage | None:
    tag = body.number("scheme", 31)
    if tag == 0:
        return None
    body.require(tag % 4, "its scheme is unknown")
    scheme = _CARRIERS[tag % 4 - 1]
    count = body.number("count", limits.VALUES)
    code, is_power = divmod(body.number("modulus", 2 << limits.LWE_MODULUS_BITS), 2)
    body.require(not is_power or code <= limits.RADIX_BITS, "its modulus is too large")
    modulus = 1 << code if is_power else code or own_modulus
    body.require(modulus > 1 or code + is_power == 0, "its modulus is too small")
    packing, radix = 1, 0
    if scheme == "paillier":
        packing = body.number("packing", limits.DIMENSION, 1)
        shift, multiple = divmod(body.number("radix", 2 * limits.RADIX_BITS + 1, 1), 2)
        radix = (modulus if multiple else 1) << shift
    return Carriage(scheme, count, Slot(modulus, radix, bool(tag & 4)), packing, tag // 8 + 1)
