"""A client written from docs/format.md alone, with nothing of the package in it."""

import hashlib
import io
import itertools
import math
import zlib
from fractions import Fraction

import gmpy2
import numpy as np
import phe
from coincurve import PublicKey

CURVE_ORDER = 2**256 - 0x14551231950B75FC4402DA1732FC9BEBF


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


def unpack(stream, count, width):
    whole = int.from_bytes(stream.read((count * width + 7) // 8), "little")
    return [whole >> at * width & (1 << width) - 1 for at in range(count)]


def class_of(s):
    """Whether it is binary, its level, and bound(m) over m // 2."""
    n, binary = len(s), set(s) <= {0, 1}
    doubled = [2 * entry - binary for entry in s]  # so spreads below are four times the page's
    least = max(sum(x * x for x in doubled), math.ceil(Fraction(sum(doubled) ** 2, 64)))
    spreads = ((k, 3 * n * 4 ** (k - 1) if k else n) for k in itertools.count())
    level, spread = next(pair for pair in spreads if pair[1] >= least)
    return binary, level, math.isqrt(n * n if binary else math.ceil(Fraction(n * spread, 4))) + 2


def times(a, s):
    """Modulo X^n + 1."""
    product = np.convolve(np.array(a, object), np.array(s, object))
    return product[: len(s)] - np.append(product[len(s) :], 0)


def nearest(numerator, denominator):
    return (2 * numerator + denominator) // (2 * denominator)


class PageClient:
    def __init__(self, s, q, p, adapter=b"lwe"):
        self.s, self.q, self.p = s, q, p
        self.master = derive(32, "master", 0, ",".join(map(str, s)).encode())
        self.key_id = derive(8, "key id", self.master, adapter, 0, q)
        starts = (derive(192, "paillier prime", self.master, i) for i in (0, 1))
        primes = [int(gmpy2.next_prime(int.from_bytes(x, "little") | 3 << 1534)) for x in starts]
        self.n = math.prod(primes)
        self.private = phe.PaillierPrivateKey(phe.PaillierPublicKey(self.n), *primes)

    def key(self):
        """Unpacked, at degree 1."""
        seed = derive(16, "paillier seed", self.master, 0, self.n, 1, 1, 0)
        data = leb128(self.q, self.p)
        body = (
            b"\3lwe"
            + leb128(len(data))
            + data
            + leb128(1, 0, 1, 0, 0, 0, 0, 0, 384)
            + self.n.to_bytes(384, "little")
        )
        body += leb128(1, 0, len(self.s), *class_of(self.s)[:2], self.q, 0, 0, 1, 0, 1, 0) + seed
        for i, entry in enumerate(self.s):
            element = (
                int.from_bytes(derive(768 + 16, "paillier element", seed, i), "little") % self.n**2
            )
            body += ((entry - self.private.raw_decrypt(element)) % self.n).to_bytes(384, "little")
        framed = b"\0FHK\3" + self.key_id + body
        return framed + zlib.crc32(framed).to_bytes(4, "little")

    def decrypt(self, response):
        """The values of a response with one block."""
        assert response[:13] == b"\0FHR\3" + self.key_id
        assert zlib.crc32(response[:-4]) == int.from_bytes(response[-4:], "little")
        body = io.BytesIO(response[13:-4])
        body.read(number(body))
        if number(body) == 1:
            return self.integer_split(io.BytesIO(body.read(number(body))))
        tag, count, code = (number(body) for _ in range(3))
        m = 2 ** (code // 2) if code % 2 else code // 2 or self.q
        scheme, dimension = tag % 4, 1024 * (tag // 32)
        if scheme == 2:
            t, radix = number(body), number(body)
            rho = (m if radix % 2 else 1) << radix // 2
        if dimension:
            capacity, _, _ = (number(body) for _ in range(3))
        if scheme == 1 and dimension:
            phases = self.lattice(body, self.y(dimension), count, capacity, m)
        elif scheme == 2 and dimension:
            phases = self.paillier(body, self.y(dimension), count, m, t, rho, capacity)
        elif scheme == 2:
            phases = self.paillier(body, self.s, count, m, t, rho, None)
        else:
            phases = (self.trim if scheme == 1 else self.elgamal)(body, count, m)
        return [nearest(self.p * phase, m) % self.p for phase in phases]

    def y(self, dimension):
        master = derive(32, "packing master", self.master, 0)
        for attempt in itertools.count():
            words = np.frombuffer(
                derive(8 * dimension, "packing secret", master, dimension, attempt), "<u8"
            )
            if class_of(y := [word % 3 - 1 for word in words.tolist()])[:2] == (False, 1):
                return y

    def trim(self, body, count, m):
        number(body)
        samples = (unpack(body, len(self.s) + 1, (m - 1).bit_length()) for _ in range(count))
        return [b - sum(x * y for x, y in zip(a, self.s, strict=True)) for *a, b in samples]

    def elgamal(self, body, count, m):
        number(body)
        drawn = derive(32 + 16, "elgamal scalar", self.master)
        x = 1 + int.from_bytes(drawn, "little") % (CURVE_ORDER - 1)
        offset, reach = m // 2 * sum(self.s), m // 2 * class_of(self.s)[2]
        logarithms = {
            PublicKey.from_secret(((d + offset) % CURVE_ORDER).to_bytes(32, "big")).format(): d
            for d in range(-reach, reach + 1)
            if d + offset
        }
        pairs = ([PublicKey(body.read(33)) for _ in "AB"] for _ in range(count))
        minus_x = (CURVE_ORDER - x).to_bytes(32, "big")
        return [logarithms[b.combine([a.multiply(minus_x)]).format()] for a, b in pairs]

    def lattice(self, body, y, count, capacity, m):
        body_bits, _, phases = number(body), number(body), []
        while held := min(capacity, count - len(phases)):
            product = times(unpack(body, len(y), m.bit_length() - 1), y)
            bodies = unpack(body, held, body_bits)
            phases += [b * (m >> body_bits) - product[i] for i, b in enumerate(bodies)]
        return phases

    def paillier(self, body, s, count, m, t, rho, ring_capacity):
        number(body)
        room = 2**3071 // (4 * (m // 2) * class_of(s)[2])
        direct_capacity = (next(d for d in itertools.count() if rho**d > room) + 1) // t - 1
        key_sum, phases = sum(entry * rho ** (i % t) for i, entry in enumerate(s)), []
        while ciphertext := body.read(768):
            held = min(ring_capacity or direct_capacity, count - len(phases))
            length = held + t - 1 if ring_capacity else held * t
            total = self.private.raw_decrypt(int.from_bytes(ciphertext, "little"))
            total -= m // 2 * key_sum * sum(rho**k for k in range(length))
            total, digits = (total + self.n // 2) % self.n - self.n // 2, []
            for _ in range(length):
                digits.append((total + rho // 2) % rho - rho // 2)
                total = (total - digits[-1]) // rho
            phases += digits[t - 1 :: 1 if ring_capacity else t]
        return phases

    def integer_split(self, ring):
        """Method 7, for the leading slots of one ciphertext."""
        method, b1, b0, factor, _, _, g, t, _, runs, ciphertexts, code, probes = (
            number(ring) for _ in range(13)
        )
        assert (method, runs, ciphertexts, code % 2, probes) == (7, 1, 1, 0, 0)
        n, wanted, width = len(self.s), code // 2, (t - 1).bit_length()
        f0, i0, f1, i1 = (
            unpack(ring, *each) for b in (b0, b1) for each in ((n, b), (wanted, width))
        )
        coarse = [
            nearest((x << b1 - b0) + y, 2**b1) for x, y in zip(f0, times(f1, self.s), strict=True)
        ]
        z = next(z for z in range(t) if pow(z, n, t) == t - 1)

        def slot(polynomial, j):
            return sum(c * pow(z, pow(g, j, 2 * n) * k, t) for k, c in enumerate(polynomial))

        return [
            factor * (i0[j] + i1[j] * slot(self.s, j) + slot(coarse, j)) % t for j in range(wanted)
        ]
