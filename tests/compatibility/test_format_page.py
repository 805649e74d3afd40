"""A client written from docs/format.md alone, with nothing of the package in it."""

import hashlib
import io
import itertools
import math
import zlib

import phe
import pytest

import fhe_compress
from support.lwe import Instance


def derive(size, label, *inputs):
    items = [b"fhe-compress/1/" + label.encode()]
    items += [
        i if isinstance(i, bytes) else i.to_bytes((i.bit_length() + 7) // 8, "little")
        for i in inputs
    ]
    return hashlib.shake_256(b"".join(len(i).to_bytes(8, "little") + i for i in items)).digest(size)


def number(stream):
    byte = stream.read(1)[0]
    return byte if byte < 128 else byte - 128 + 128 * number(stream)


def leb128(*values):
    return b"".join(
        bytes([v]) if v < 128 else bytes([v % 128 + 128]) + leb128(v // 128) for v in values
    )


class PageClient:
    def __init__(self, s, q, p):
        self.s, self.q, self.p, n = s, q, p, len(s)
        self.master = derive(32, "master", 0, ",".join(map(str, s)).encode())
        self.key_id = derive(8, "key id", self.master, b"lwe", 0, q)
        starts = (
            int.from_bytes(derive(192, "paillier prime", self.master, i), "little") for i in (0, 1)
        )
        primes = [
            next(filter(phe.util.is_prime, itertools.count((x | 3 << 1534) + 1))) for x in starts
        ]
        self.n = math.prod(primes)
        self.private = phe.PaillierPrivateKey(phe.PaillierPublicKey(self.n), *primes)
        self.binary = set(s) <= {0, 1}
        doubled = [2 * entry - self.binary for entry in s]  # so spreads below are four times theirs
        least = max(sum(x * x for x in doubled), -(-(sum(doubled) ** 2) // 64))
        spreads = ((k, 3 * n * 4 ** (k - 1) if k else n) for k in itertools.count())
        self.level, spread = next(pair for pair in spreads if pair[1] >= least)
        self.weight = math.isqrt(n * n if self.binary else -(-n * spread // 4)) + 2

    def key(self):
        """Unpacked, at degree 1."""
        seed = derive(16, "paillier seed", self.master, 0, self.n, 1, 1, 0)
        data = leb128(self.q, self.p)
        body = (
            b"\3lwe"
            + leb128(len(data))
            + data
            + leb128(1, 0, 1, 0, 0, 0, 0, 384)
            + self.n.to_bytes(384, "little")
        )
        body += leb128(1, 0, len(self.s), self.binary, self.level, self.q, 1, 0, 1, 0) + seed
        for i, entry in enumerate(self.s):
            element = (
                int.from_bytes(derive(768 + 16, "paillier element", seed, i), "little") % self.n**2
            )
            body += ((entry - self.private.raw_decrypt(element)) % self.n).to_bytes(384, "little")
        framed = b"\0FHK\1" + self.key_id + body
        return framed + zlib.crc32(framed).to_bytes(4, "little")

    def decrypt(self, response):
        assert response[:13] == b"\0FHR\1" + self.key_id
        assert zlib.crc32(response[:-4]) == int.from_bytes(response[-4:], "little")
        body = io.BytesIO(response[13:-4])
        metadata, label, tag, count, code, t, radix, _ = (number(body) for _ in range(8))
        assert (metadata, label, tag & ~4) == (0, 0, 2)
        m = 2 ** (code // 2) if code % 2 else code // 2 or self.q
        rho = (m if radix % 2 else 1) << radix // 2
        room = 2**3071 // (4 * (m // 2) * self.weight)
        capacity = (next(d for d in itertools.count() if rho**d > room) + 1) // t - 1
        key_sum = sum(entry * rho ** (i % t) for i, entry in enumerate(self.s))
        phases = []
        while ciphertext := body.read(768):
            rows = min(capacity, count - len(phases))
            total = self.private.raw_decrypt(int.from_bytes(ciphertext, "little"))
            total -= m // 2 * key_sum * sum(rho**k for k in range(rows * t))
            total, digits = (total + self.n // 2) % self.n - self.n // 2, []
            for _ in range(rows * t):
                digits.append((total + rho // 2) % rho - rho // 2)
                total = (total - digits[-1]) // rho
            phases += digits[t - 1 :: t]
        return [(2 * self.p * phase + m) // (2 * m) % self.p for phase in phases]


@pytest.mark.parametrize(
    ("kind", "modulus"), [("binary", 2**64), ("ternary", 12289), ("uniform", 2**40 - 87)]
)
def test_the_page_is_enough_to_make_a_key_and_read_responses(kind, modulus):
    instance = Instance(12, modulus, 4, kind)
    centred = [(entry + modulus // 2) % modulus - modulus // 2 for entry in instance.s.tolist()]
    client, (batch, messages) = PageClient(centred, modulus, 4), instance.encrypt(320)
    key = client.key()
    assert key == fhe_compress.Client(instance.secret, scheme="paillier").compression_key()
    packed = fhe_compress.Client(instance.secret, scheme="paillier", outputs=20).compression_key()
    for each in (key, packed):
        assert client.decrypt(fhe_compress.Compressor(each).compress(batch)) == messages
