"""Short messages that ask for a great deal. Each is refused within a cap on memory and CPU time."""

import dataclasses
import multiprocessing
import resource
from pathlib import Path

import numpy as np
import pytest
import tenseal as ts
import zstandard

import fhe_compress as fc
from fhe_compress.arithmetic.noise import Digit, SecretClass
from fhe_compress.ring_packing.parameters import PackingParameters
from fhe_compress.rlwe.encodings import IntegerEncoding, SlotValues
from fhe_compress.wire import frame, response
from fhe_compress.wire.codec import Writer
from fhe_compress.wire.key import ElGamalSection, Key, RingPackingSection
from fhe_compress.wire.response import RingFormat, SampleFormat
from fhe_compress_tenseal import layout
from support.lwe import Instance, phe_key
from support.rlwe import RingInstance
from support.sessions import Session

INSTANCE = Instance(64, 2**64, 4)


def assert_refused(work, message, error=fc.FormatError):
    def capped():
        held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (held + (128 << 20),) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (5, 5))
        with pytest.raises(error, match=message):
            work()

    child = multiprocessing.get_context("fork").Process(target=capped)
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


@pytest.fixture(scope="module")
def session():
    return Session(INSTANCE.secret, scheme="paillier", outputs=1, paillier_key=phe_key())


def block(sample_format, payload, ring=None):
    opening = response.block_opening(0, None if ring is None else len(ring)) + (ring or b"")
    return opening + response.format_header(sample_format, 0, len(payload)) + payload


def sealed(client, *blocks):
    return frame.seal(frame.Kind.RESPONSE, client._keys.identifier, b"\0", *blocks)


def with_entry(key, **changes):
    return dataclasses.replace(key, entries={0: dataclasses.replace(key.entries[0], **changes)})


def with_section(key, **changes):
    return with_entry(key, paillier=dataclasses.replace(key.entries[0].paillier, **changes))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda key: with_entry(key, secret_class=SecretClass(2**40, True, 0)), "dimension"),
        (lambda key: with_entry(key, secret_class=SecretClass(2**18, True, 0)), "too soon"),
        (lambda key: with_entry(key, secret_class=SecretClass(64, False, 2**30)), "grade"),
        (lambda key: with_section(key, radix=2**4000), "radix"),
        (lambda key: with_section(key, packing=65), "packing"),
        (lambda key: with_section(key, differences=b"\xff" * 256), "out of range"),
        (lambda key: dataclasses.replace(key, paillier_modulus=2**2047), "odd"),
        (lambda key: dataclasses.replace(key, paillier_modulus=2**1023 + 1), "2048"),
        (lambda key: dataclasses.replace(key, paillier_modulus=2**80_000 + 1), "modulus length"),
        (
            lambda key: with_entry(
                key, elgamal=ElGamalSection(bytes(16), (b"\2" + bytes(32)) * 64)
            ),
            "curve",
        ),
        (
            lambda key: dataclasses.replace(key, entries=dict.fromkeys(range(65), key.entries[0])),
            "secrets",
        ),
    ],
)
def test_keys(session, change, message):
    data = change(Key.from_bytes(session.key)).to_bytes()
    assert_refused(lambda: fc.Compressor(data), message)


@pytest.mark.parametrize(
    "numbers",
    [
        (1024, 26, 2, 10, (5,)),
        (512, 20, 2, 8, (5,)),
        (2**18, 40, 2, 12, (5,)),
        (2048, 51, 2**17, 1, (5,)),
        (2048, 51, 1, 40, (5,)),
        (2048, 51, 2, 12, ()),
        (2048, 51, 2, 12, (2,)),
        (2048, 51, 2, 12, (1, 3, 7)),
        (2048, 51, 2, 12, (12,)),
    ],
    ids=str,
)
def test_ring_packing_that_is_weak_or_endless(session, numbers):
    section = RingPackingSection(PackingParameters(*numbers), bytes(16), b"")
    data = with_entry(Key.from_bytes(session.key), ring_packing=section).to_bytes()
    assert_refused(lambda: fc.Compressor(data), "ring packing")


def test_a_modulus_that_shares_a_factor_with_an_element(session):
    key = with_section(Key.from_bytes(session.key), packing=1, radix=0, differences=bytes(256 * 64))
    data = dataclasses.replace(key, paillier_modulus=2**2048 - 1).to_bytes()
    assert_refused(lambda: fc.Compressor(data), "not invertible")


NARROW = Digit(2**12, 2**12, True)
POINT = bytes(66)


def packed(scheme, count, capacity, digit=NARROW, packing=1, exact=0):
    ring = RingFormat(2048, capacity, 1, exact, 8)
    return block(SampleFormat(scheme, count, digit, packing, ring=ring), bytes(512))


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([block(SampleFormat("paillier", 2**40, NARROW), bytes(512))], "count"),
        ([block(SampleFormat("paillier", 2**26, NARROW), bytes(512))], "payload"),
        ([block(SampleFormat("paillier", 1, NARROW, 2**17), bytes(512))], "payload"),
        ([block(SampleFormat("paillier", 1, Digit(2**5000, 2, True)), bytes(512))], "modulus"),
        ([block(SampleFormat("paillier", 1, NARROW), bytes(512))], "not invertible"),
        ([block(SampleFormat("paillier", 1, NARROW), b"\xff" * 512)], "out of range"),
        ([block(SampleFormat("paillier", 0, NARROW), b"")] * 9999, "payload"),
        ([block(SampleFormat("trim", 2**26, NARROW), b"")], "payload"),
        ([block(SampleFormat("elgamal", 1, Digit(2**40, 0, True)), POINT)], "payload"),
        (
            [block(SampleFormat("elgamal", 1, Digit(2**23, 0, True)), POINT)] * 200,
            "limits on ElGamal",
        ),
        ([block(SampleFormat("elgamal", 1, NARROW), b"\2" + POINT[1:])], "curve"),
        ([packed("lattice", 2**26, 1)], "payload"),
        ([packed("lattice", 1, 0)], "capacity"),
        ([packed("lattice", 1, 2**20)], "capacity"),
        ([packed("lattice", 1, 1, Digit(2**64, 0, True))], "no such form"),
        ([packed("lattice", 1, 1, exact=2**400)], "exact modulus"),
        ([packed("elgamal", 1, 1)], "no such form"),
        ([packed("paillier", 2048, 2048)], "payload"),
        ([packed("paillier", 1, 1, packing=2000)], "payload"),
    ],
)
def test_responses(session, blocks, message):
    assert_refused(lambda: session.client.decrypt(sealed(session.client, *blocks)), message)


@pytest.mark.parametrize(
    ("wanted", "message"),
    [((1, 2**30, 2), "ciphertext count"), ((2**30,), "run count"), ((1, 1, 2**30), "slot count")],
)
def test_ring_blocks(wanted, message):
    client = fc.Client(RingInstance(64, 2**40, 257).secret)
    ring = Writer().number(1, 30, 30, 1, 1, 0, 0, 257, 1, *wanted).getvalue()
    assert_refused(lambda: client.decrypt(sealed(client, block(None, b"", ring))), message)


@pytest.fixture(scope="module")
def context():
    return ts.context(ts.SCHEME_TYPE.BFV, 4096, plain_modulus=1032193)


@pytest.mark.parametrize(
    ("shape", "parts", "message", "error"),
    [
        ((2**20,), 1, "shapes", fc.FormatError),
        ((0,), 1, "shape", fc.FormatError),
        ((9000,), 9000, "decrypt", fc.UnsupportedError),
    ],
)
def test_shapes_that_would_crash_tenseal_or_fill_memory(context, shape, parts, message, error):
    keyholder = fc.Client(context)._keyholder
    metadata = layout.write([layout.Layout(True, shape, 0, 0)], False)
    values = [SlotValues(np.zeros(1, np.int64), [0], IntegerEncoding(1032193, 3))] * parts
    assert_refused(lambda: keyholder.restore(metadata, values, None), message, error)


def test_a_decompression_bomb(context):
    compressor = Session(context, scheme="trim").compressor
    bomb = zstandard.compress(bytes(1 << 28))
    stream = b"\x5e\xa1\x10\4\1\2\0\0" + (16 + len(bomb)).to_bytes(8, "little") + bomb
    data = Writer().number(10, 1, 1, 18).blob(stream).getvalue()
    assert_refused(lambda: compressor.compress(data), "parameters", fc.KeyMismatchError)


def test_a_key_cannot_ask_for_endless_work(context):
    session = Session(context, scheme="paillier", outputs=1, paillier_key=phe_key())
    plan = session.compressor.plan(ts.bfv_vector(context, [1] * 4096))
    assert (plan.scheme, plan.cost) == ("trim", 0)


def test_the_limits_are_above_what_users_bring():
    wide = Instance(131072, 2**64, 4096)
    batch, messages = wide.encrypt(1)
    assert Session(wide.secret, scheme="trim").values(batch).tolist() == messages
    million = fc.LweBatch(np.zeros((10**6, 64), np.uint8), np.zeros(10**6, np.uint8))
    assert Session(INSTANCE.secret).compressor.plan(million).size < 3 * 10**6
