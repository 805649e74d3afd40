"""The paper's algorithms as it states them, on plain gmpy2: a reference and a yardstick."""

import gmpy2


def lwe_compress(key, n, q, a, b):
    """Algorithm 2. `key` has a ciphertext modulo n^2 for each entry of the secret."""
    square = gmpy2.mpz(n) ** 2
    x = 1 + int(b) * gmpy2.mpz(n)
    for element, entry in zip(key, a, strict=True):
        x = x * gmpy2.powmod(element, q - int(entry), square) % square
    return x


def batched_lwe_compress(key, n, q, scale, rows):
    square, x = gmpy2.mpz(n) ** 2, 1
    for place, (a, b) in enumerate(rows):
        x = x * gmpy2.powmod(lwe_compress(key, n, q, a, b), scale**place, square) % square
    return x


def batched_phases(plaintext, q, scale, count):
    return [plaintext // scale**place % scale % q for place in range(count)]


def rlwe_compress_coefficient(key, n, q, a, b, k):
    mask = [int(a[k - i]) if i <= k else q - int(a[k - i]) for i in range(len(a))]
    return lwe_compress(key, n, q, mask, b[k])


def round_phase(phase, q, p):
    step = (2 * q + p) // (2 * p)
    return (2 * phase + step) // (2 * step) % p
