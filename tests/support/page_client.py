"""A client written from docs/format.md alone, with nothing of the package in it."""

import hashlib
import io
import itertools
import math
import struct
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


def below(bound, label, *inputs):
    size = (bound.bit_length() + 7) // 8 + 16
    return int.from_bytes(derive(size, label, *inputs), "little") % bound


def number(stream):
    byte = stream.read(1)[0]
    return byte if byte < 128 else byte - 128 + 128 * number(stream)


def numbers(stream, count):
    return [number(stream) for _ in range(count)]


def real(stream):
    return struct.unpack("<d", stream.read(8))[0]


def blob(stream):
    return io.BytesIO(stream.read(number(stream)))


def opened(framed, kind):
    """Returns a frame's version, id and body."""
    assert framed[:4] == b"\0FH" + kind
    assert zlib.crc32(framed[:-4]) == int.from_bytes(framed[-4:], "little")
    return framed[4], framed[5:13], io.BytesIO(framed[13:-4])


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


def frac(v):
    return v - (2 * v + 1) // 2


def fractions(stream, count, bits):
    """Reads packed fractions of 1, exactly."""
    return np.array([Fraction(x, 2**bits) for x in unpack(stream, count, bits)], object)


def times_fractions(a, s):
    """As `times`, for fractions whose denominators are powers of two."""
    unit = max(x.denominator for x in a)
    return times([int(x * unit) for x in a], s) * Fraction(1, unit)


def at_root(polynomial, e):
    """Returns its value at exp(i pi e / n), for its own length n."""
    n = len(polynomial)
    return np.array(polynomial, float) @ np.exp(1j * np.pi * (e * np.arange(n) % (2 * n)) / n)


def precisely_at_root(polynomial, e):
    """The same, at the precision of gmpy2's context."""
    z, total = gmpy2.exp(gmpy2.const_pi() * 1j * e / len(polynomial)), 0
    for coefficient in polynomial[::-1]:
        total = total * z + gmpy2.mpq(coefficient)
    return total


def remainder(polynomial, d, root, p):
    """Modulo X^d - root and p."""
    pieces = np.array(polynomial, object).reshape(-1, d)
    return sum(piece * pow(root, i, p) for i, piece in enumerate(pieces)) % p


def reversed_bits(x, m):
    return int(f"{x:b}".zfill(m.bit_length() - 1)[::-1], 2)


class CheckFailed(Exception):
    pass


def check(holds):
    if not holds:
        raise CheckFailed


class RingPart:
    """A block's ring part, with a function for each method that gives the values.

    Each of those reads its fields, then calls `describe`, and then reads its polynomials.
    """

    def __init__(self, client, version, stream, samples):
        self.s, self.n, self.key_id = client.s, len(client.s), client.key_id
        self.version, self.stream, self.samples = version, stream, iter(samples)
        self.method = number(stream)

    def decrypt(self):
        """Returns the wanted slots of each ciphertext, without the probes."""
        methods = {
            0: self.whole,
            2: self.first_trimmed,
            5: self.ladder,
            6: self.windows,
            7: self.integer_split,
            8: self.real_split,
            9: self.trimmed,
            10: self.windows,
            11: self.scaled,
        }
        rows = list(methods[self.method]())
        assert not self.stream.read() and next(self.samples, None) is None
        values = [v for row, w in zip(rows, self.wanted, strict=True) for v in row[: len(w)]]
        return [v.real for v in values] if self.is_real else values

    def describe(self):
        stream = self.stream
        if self.version >= 2:
            number(stream)
        encoding, self.g = numbers(stream, 2)
        self.is_real = encoding == 2
        if encoding < 2:
            self.t, _ = numbers(stream, 2)
        else:
            self.k, self.scale = number(stream), real(stream)
            self.sigma = self.n // (2 * self.k)
        self.wanted, self.sent = [], []
        for _ in range(number(stream)):
            ciphertexts, code = numbers(stream, 2)
            wanted = numbers(stream, code // 2) if code % 2 else list(range(code // 2))
            probes = numbers(stream, number(stream)) if self.version >= 3 else []
            self.wanted += [wanted] * ciphertexts
            self.sent += [wanted + probes] * ciphertexts
        if encoding >= 2 and self.sent != self.wanted and number(stream):
            real(stream)

    def words(self, count, label, *inputs):
        return np.frombuffer(derive(8 * count, label, self.key_id, *inputs), "<u8")

    def slots(self, coefficients, indices):
        """From the 2k coefficients at the multiples of sigma."""
        return [at_root(coefficients, pow(self.g, j, 4 * self.k)) for j in indices]

    def integer_split(self):
        b1, b0, factor = numbers(self.stream, 3)
        self.describe()
        n, t, width = self.n, self.t, (self.t - 1).bit_length()
        z = next(z for z in range(t) if pow(z, n, t) == t - 1)
        for sent in self.sent:
            f0, i0 = fractions(self.stream, n, b0), unpack(self.stream, len(sent), width)
            f1, i1 = fractions(self.stream, n, b1), unpack(self.stream, len(sent), width)
            carries = nearest(f0 + times_fractions(f1, self.s), 1)
            roots = [pow(z, pow(self.g, j, 2 * n), t) for j in sent]
            yield [
                factor * (x + y * remainder(self.s, 1, r, t) + remainder(carries, 1, r, t))[0] % t
                for x, y, r in zip(i0, i1, roots, strict=True)
            ]

    def whole(self):
        moduli = numbers(self.stream, number(self.stream))
        self.describe()
        q = math.prod(moduli)

        def polynomial():
            return sum(
                np.array(unpack(self.stream, self.n, (m - 1).bit_length()), object)
                * (q // m * pow(q // m, -1, m))
                for m in moduli
            )

        for sent in self.sent:
            phase = (polynomial() + times(polynomial(), self.s) + q // 2) % q - q // 2
            yield self.slots(phase[:: self.sigma] / self.scale, sent)

    def first_trimmed(self):
        b1, b0, period = *numbers(self.stream, 2), real(self.stream)
        multiplier = number(self.stream)
        self.describe()
        phases = []
        for _ in self.sent:
            c0, c1 = (fractions(self.stream, self.n, bits) for bits in (b0, b1))
            phases.append(frac(c0 + times_fractions(c1, self.s)))
        for c in range(5 if multiplier > 1 else 0):
            total = sum(
                (self.words(self.n, "trim check", i, c).view("<i8") >> 51 | 1).astype(object) @ x
                for i, x in enumerate(phases)
            )
            own = multiplier - below((multiplier + 1) // 2, "check multiplier", self.key_id, c)
            check(abs(frac(next(self.samples) - total * own / multiplier)) <= 2**-8)
        for phase, sent in zip(phases, self.sent, strict=True):
            yield self.slots(period * phase[:: self.sigma], sent)

    def climb(self, multipliers):
        v = 0
        for multiplier in map(Fraction, multipliers):
            v += frac(next(self.samples) - multiplier * v) / multiplier
        return v

    def ladder(self):
        first, ratio = real(self.stream), real(self.stream)
        rungs, checks, tolerance = *numbers(self.stream, 2), real(self.stream)
        self.describe()
        multipliers = list(itertools.accumulate([first] + [ratio] * (rungs - 1), float.__mul__))
        parts = []
        for wanted, sent in zip(self.wanted, self.sent, strict=True):
            count = len(sent) + (0 if self.is_real else len(wanted))
            parts += (own := [self.climb(multipliers) for _ in range(count)])
            values = np.array(own, float)
            yield values if self.is_real else values[: 2 * len(wanted)].view(complex)
        for c in range(checks):
            words = self.words(len(parts), "real check", c)
            weights = ((words >> 11) * 2.0**-53 - 0.5) * multipliers[-1]
            total = sum(v * Fraction(r) for v, r in zip(parts, weights, strict=True))
            check(abs(frac(next(self.samples) - total)) <= tolerance)

    def windows(self):
        period, step, windows = real(self.stream), *numbers(self.stream, 2)
        self.describe()
        multipliers = [2 ** (step * i) for i in range(windows)]
        is_halved = self.is_real and self.method == 6
        for sent in self.sent:
            count = self.k if is_halved else 2 * self.k
            c = [period * frac(self.climb(multipliers)) for _ in range(count)]
            yield self.slots([*c, 0, *(-x for x in c[:0:-1])] if is_halved else c, sent)

    def split_fields(self):
        return *numbers(self.stream, 3), real(self.stream)

    def split_values(self, fields, indices, copies, stride):
        """Returns a row for each slot, with its value at each copy, or with a stride their mean."""
        b1, b0, point, unit = fields
        h0, h1 = fractions(self.stream, self.n // stride, b0), fractions(self.stream, self.n, b1)
        u = frac(h0 + times_fractions(h1, self.s)[::stride])

        def values(count, bits, parts):
            w = point + self.n.bit_length() - 1 - bits
            found = np.array(unpack(self.stream, parts * count, w), object) - 2 ** (w - 1)
            return np.array([gmpy2.mpc(*each) for each in found.reshape(parts, -1).T], object)

        each = len(copies) if stride == 1 else 1
        roots = [[pow(self.g, j, 4 * self.k) + 4 * self.k * c for c in copies] for j in indices]
        with gmpy2.context(precision=point + 64):
            d0 = values(len(indices) * each, b0, 1 if self.is_real else 2).reshape(-1, each)
            d1 = values(len(indices) * len(copies), b1, 2).reshape(-1, len(copies))
            u_at, s_at = (
                np.array([[precisely_at_root(x, e) for e in row] for row in roots], object)
                for x in (u, self.s)
            )
            found = 2**point * u_at + d0 + d1 * s_at
            if stride > 1:
                found = found.sum(axis=1, keepdims=True) / stride
        found = unit * found.astype(complex)
        return found.real if self.is_real else found

    def real_split(self):
        fields = self.split_fields()
        tolerance = real(self.stream) if number(self.stream) else None
        self.describe()
        for sent in self.sent:
            if tolerance is None:
                yield self.split_values(fields, sent, range(self.sigma), self.sigma)[:, 0]
                continue
            step = int(self.words(1, "split copies")[0]) % self.sigma | 1
            copies = [step * i % self.sigma for i in range(7 if self.is_real else 4)]
            rows = self.split_values(fields, sent, copies, 1)
            check(all(64 * np.sqrt(rows.var(axis=1) / 6) <= tolerance))
            yield rows.mean(axis=1)

    def trimmed(self):
        b1, b0, period = *numbers(self.stream, 2), real(self.stream)
        fields = self.split_fields() if number(self.stream) else None
        self.describe()
        k, second_bits = self.k, b0 if not self.is_real else 0 if fields else 6
        for i, sent in enumerate(self.sent):
            c0 = np.concatenate([fractions(self.stream, k, bits) for bits in (b0, second_bits)])
            c1 = fractions(self.stream, self.n, b1)
            c = frac(c0 + times_fractions(c1, self.s)[:: self.sigma])
            if self.is_real:
                c = np.array([c[0], *(c[1:k] - c[:k:-1]), *[0] * k], object)
                c = frac(c) if fields else c
            if fields:
                three = (self.words(3, "range check", i) % k).tolist()
                errors = self.split_values(fields, three, [0], 1)[:, 0] - self.slots(
                    period * c, three
                )
                check(all(abs(errors.real if self.is_real else errors) <= period / 4096))
            yield self.slots(period * c, sent)

    def scaled(self):
        b1, b0, step = *numbers(self.stream, 2), real(self.stream)
        is_sparse, primes = number(self.stream), numbers(self.stream, number(self.stream))
        self.describe()
        n, fine = self.n, np.zeros(self.n, bool)
        fine[: n // 2 if self.is_real else n : self.sigma] = True
        for i, sent in enumerate(self.sent):
            f0 = np.zeros(n, object)
            f0[fine] = fractions(self.stream, int(fine.sum()), b0)
            f0[~fine] = fractions(self.stream, n - int(fine.sum()), 2)
            u = frac(f0) + times_fractions(frac(fractions(self.stream, n, b1)), self.s)
            q = math.prod(primes)
            w = sum(
                self.top_bits(i, p, nearest(u, 1), is_sparse) * (q // p * pow(q // p, -1, p))
                for p in primes
            )
            yield self.slots(step * ((w + q // 2) % q - q // 2 + frac(u[:: self.sigma])), sent)

    def top_bits(self, i, p, carries, is_sparse):
        """Checks W modulo p, and returns its coefficients at the multiples of sigma."""
        n, k, sigma = self.n, self.k, self.sigma
        d = 2 * n // math.gcd(p - 1, 2 * n)
        m, checks = n // d, next(c for c in itertools.count() if p**c >= 2**30)
        any_root = next(r for x in range(p) if pow(r := pow(x, p // (2 * m), p), m, p) == p - 1)
        psi = min(pow(any_root, e, p) for e in range(1, 2 * m, 2))
        w = (self.words(2 * k + checks, "scaled check", i) >> 1).tolist()
        if is_sparse:
            positions = [*range(0, n, sigma), *(x % n | sigma // 2 for x in w[2 * k :])]
        else:
            positions = [reversed_bits((w[0] + c) % m, m) for c in range(checks)]
        roots = [pow(psi, 2 * reversed_bits(x, m) + 1, p) for x in positions]
        sent = unpack(self.stream, 2 * len(roots) * d, (p - 1).bit_length())
        found = []
        for i0, i1, root in zip(*np.array(sent, object).reshape(2, -1, d), roots, strict=True):
            product = np.append(np.convolve(i1, remainder(self.s, d, root, p)), 0)
            found.append((i0 + remainder(product, d, root, p) + remainder(carries, d, root, p)) % p)
        if not is_sparse:
            check(not np.any(found))
            return 0
        values = [each[0] for each in found]
        check(all(v == values[x // sigma] for x, v in zip(positions, values, strict=True)))
        pairs = list(zip(values[: 2 * k], roots[: 2 * k], strict=True))
        sums = [sum(v * pow(root, -sigma * j, p) for v, root in pairs) for j in range(2 * k)]
        return np.array(sums, object) * pow(2 * k, -1, p) % p


def expand(upload):
    """Returns the library's bytes that a packed upload holds."""
    _, identifier, body = opened(upload, b"S")
    assert identifier == b"\x7f" * 8
    size, data = number(body), b""
    while len(data) < size:
        _, count, word = numbers(body, 3)
        layout = io.BytesIO(zlib.decompress(blob(body).read(), -15))
        seed, bodies = blob(body).read(), blob(body)
        rows = np.frombuffer(layout.read(32 * count), "<u8").reshape(4, count).T.tolist()
        masks = mask_entries(seed, [q for _, n, q, is_mask in rows for _ in range(n * is_mask)])
        for before, length, q, is_mask in rows:
            if is_mask:
                row = itertools.islice(masks, length)
            else:
                row = unpack(bodies, length, (q - 1).bit_length())
            data += layout.read(before) + b"".join(x.to_bytes(word, "little") for x in row)
        data += layout.read()
    return data


def mask_entries(seed, moduli):
    """Yields an entry for each modulus."""
    bits = max((q - 1).bit_length() + (4 if q & q - 1 else 0) for q in moduli)
    size = next((size for size in (2, 4) if 8 * size >= bits), 8)
    blocks = (hashlib.shake_256(seed + i.to_bytes(8, "little")) for i in itertools.count())
    stream = (x for each in blocks for x in np.frombuffer(each.digest(4096), f"<u{size}").tolist())
    for draw, q in zip(list(itertools.islice(stream, len(moduli))), moduli, strict=True):
        while draw >= 256**size // q * q:
            draw = next(stream)
        yield draw % q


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
        version, identifier, body = opened(response, b"R")
        assert identifier == self.key_id
        blob(body)
        ring = blob(body) if number(body) == 1 else None
        samples = self.samples(body)
        if ring is None:
            return [nearest(self.p * y, 1) % self.p for y in samples]
        return RingPart(self, version, ring, samples).decrypt()

    def samples(self, body):
        """Returns each sample's phase, divided by its modulus."""
        if not (tag := number(body)):
            return []
        count, code = numbers(body, 2)
        m = 2 ** (code // 2) if code % 2 else code // 2 or self.q
        scheme, degree, dimension = tag % 4, tag // 8 % 4 + 1, 1024 * (tag // 32)
        if scheme == 2:
            t, radix = number(body), number(body)
            rho = (m if radix % 2 else 1) << radix // 2
        if dimension:
            capacity, _, _ = (number(body) for _ in range(3))
        if scheme == 1 and dimension:
            phases = self.lattice(body, self.y(dimension), count, capacity, m)
        elif scheme == 2 and dimension:
            phases = self.paillier(body, self.y(dimension), count, m, t, rho, degree, capacity)
        elif scheme == 2:
            phases = self.paillier(body, self.s, count, m, t, rho, degree, None)
        else:
            phases = (self.trim if scheme == 1 else self.elgamal)(body, count, m)
        return [Fraction(int(phase), m) for phase in phases]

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

    def paillier(self, body, s, count, m, t, rho, degree, ring_capacity):
        number(body)
        plain = self.n**degree
        room = 2 ** (degree * (self.n.bit_length() - 1)) // (4 * (m // 2) * class_of(s)[2])
        direct_capacity = (next(d for d in itertools.count() if rho**d > room) + 1) // t - 1
        key_sum, phases = sum(entry * rho ** (i % t) for i, entry in enumerate(s)), []
        while ciphertext := body.read(384 * (degree + 1)):
            held = min(ring_capacity or direct_capacity, count - len(phases))
            length = held + t - 1 if ring_capacity else held * t
            total = self.plaintext(int.from_bytes(ciphertext, "little"), degree)
            total -= m // 2 * key_sum * sum(rho**k for k in range(length))
            total, digits = (total + plain // 2) % plain - plain // 2, []
            for _ in range(length):
                digits.append((total + rho // 2) % rho - rho // 2)
                total = (total - digits[-1]) // rho
            phases += digits[t - 1 :: 1 if ring_capacity else t]
        return phases

    def plaintext(self, ciphertext, degree):
        """Damgard-Jurik decryption, which finds the logarithm one power of N at a time."""
        n, order, found = self.n, (self.private.p - 1) * (self.private.q - 1), 0
        modulus = n ** (degree + 1)
        power = int(gmpy2.powmod(ciphertext, order, modulus))
        for j in range(1, degree + 1):
            known = sum(math.comb(found, i) * n**i for i in range(degree + 1))
            found += (power - known) // n**j % n * n ** (j - 1)
        return found * pow(order, -1, n**degree) % n**degree
