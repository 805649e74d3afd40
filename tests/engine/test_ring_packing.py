"""Ring packing through the public classes, under Paillier and as the scheme "lattice"."""

import concurrent.futures
import math
import multiprocessing

import numpy as np
import pytest

import fhe_compress as fc
from fhe_compress.engine import chunks
from fhe_compress.wire.key import Key
from fhe_compress.wire.response import Response
from support.lwe import Instance, phe_key
from support.sessions import Session


def is_packed(response):
    return all(block.sample_format.ring for block in Response.from_bytes(response).blocks)


@pytest.mark.parametrize(
    ("dimension", "modulus", "plain", "kind"),
    [
        (630, 2**64, 32, "binary"),
        (2049, 2**32, 4, "ternary"),
        (500, 2**40 - 87, 1000, "gaussian"),
        (300, 2**100, 2**16, "ternary"),
    ],
)
def test_the_lattice_scheme_holds_no_additive_key(dimension, modulus, plain, kind):
    instance = Instance(dimension, modulus, plain, kind)
    session = Session(instance.secret, scheme="lattice")
    key = Key.from_bytes(session.key)
    assert not (key.paillier_modulus or key.entries[0].paillier or key.entries[0].elgamal)
    for count, scheme in ((1, "trim"), (129, "lattice")):
        batch, messages = instance.encrypt(count)
        assert session.values(batch).tolist() == messages
        assert session.plan.scheme == scheme or (count, dimension) == (1, 2049)


@pytest.mark.parametrize("scheme", ["lattice", "paillier"])
def test_packing_keeps_within_the_budget_of_a_64th_of_a_half_step(scheme):
    instance = Instance(2048, 2**64, 32)
    masks = instance.random.integers(0, 2**64, (700, 2048), dtype=np.uint64)
    session = Session(instance.secret, scheme=scheme, outputs=700)
    response = session.send(fc.LweBatch(masks, masks @ instance.s.astype(np.uint64)))
    [phases] = session.client._decode(response)[1]
    half = phases.modulus // 2
    errors = (phases.values.astype(np.int64) + half) % phases.modulus - half
    assert is_packed(response)
    assert 0.7 < np.sqrt(np.mean(errors**2.0)) / math.sqrt(phases.variance) < 1.1
    assert math.sqrt(phases.variance) / phases.modulus <= 1 / 64 / 64


def test_exact_phases_come_back_exact():
    instance = Instance(554, 2048, 4, "ternary")
    batch, _ = instance.encrypt(300)
    session = Session(instance.secret, scheme="lattice", exact=True)
    response = session.send(batch)
    assert is_packed(response)
    assert session.client._decode(response)[1][0].values.tolist() == instance.phases(batch).tolist()


def test_the_direct_path_stays_where_it_is_asked_for():
    secret = Instance(640, 2**16, 4).secret
    for options in ({"exact": True}, {"paillier_key": phe_key()}, {"degree": 2}):
        key = fc.Client(secret, scheme="paillier", outputs=20, **options).compression_key()
        assert Key.from_bytes(key).entries[0].ring_packing is None


def test_keys_are_derived_and_no_seed_serves_two_of_them():
    def section(seed, **options):
        client = fc.Client(Instance(630, 2**64, 32, seed=seed).secret, scheme="lattice", **options)
        return Key.from_bytes(client.compression_key()).entries[0].ring_packing

    # A given Paillier key plays no part, so factoring it opens nothing.
    assert section(0) == section(0) == section(0, paillier_key=phe_key())
    others = section(0), section(1), section(0, outputs=40)
    assert len({each.seed for each in others}) == len(others)


@pytest.mark.parametrize("scheme", ["lattice", "paillier"])
def test_the_fallback_and_an_executor_give_the_same_bytes(scheme, monkeypatch):
    instance = Instance(2048, 2**64, 4)
    batch, messages = instance.encrypt(300)
    session, reports = Session(instance.secret, scheme=scheme, outputs=100), []
    response = session.send(batch)
    assert is_packed(response)
    assert session.client.decrypt(response).tolist() == messages
    monkeypatch.setattr(chunks, "_SHARD_BITS", 1)
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        spread = fc.Compressor(session.key, executor=pool)
        assert spread.compress(batch, progress=lambda *each: reports.append(each)) == response
    assert len(reports) > 1
    monkeypatch.setenv("FHE_COMPRESS_KERNEL", "gmpy2")
    assert fc.Compressor(session.key).compress(batch) == response
