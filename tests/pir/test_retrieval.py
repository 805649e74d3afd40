import concurrent.futures
import dataclasses
import math
import multiprocessing
import os

import numpy as np
import pytest

import fhe_compress as fc
from fhe_compress import pir
from fhe_compress.pir import search
from fhe_compress.pir.database import Database
from fhe_compress.pir.messages import Content, Parameters
from fhe_compress.pir.paper import geometry, matrix
from fhe_compress.pir.paper import query as paper_query
from fhe_compress.pir.records import allowed_variance
from fhe_compress.pir.ring import search as ring_search
from fhe_compress.pir.ring.geometry import RingGeometry
from fhe_compress.pir.server import read_query
from fhe_compress.ring_packing.parameters import PackingParameters
from fhe_compress.schemes import lattice
from fhe_compress.wire import frame
from support.pir import ring_geometry
from support.processes import ROOT, python

# The paper's bounds on d0, for p = 2, 4, ..., 64.
PAPER = {
    17: [28825, 1801, 112, 7, 0, 0],
    22: [29517568, 1844848, 115303, 7206, 450, 28],
    27: [30225990335, 1889124395, 118070274, 7379392, 461212, 28825],
}


PAPERS = geometry.Geometry(103, 1, 10, 3, 3, 2, 12, 30, 2, (6,))


def records(count, size):
    return np.random.default_rng(count).integers(0, 256, (count, size), dtype=np.uint8)


def fetch(server, index):
    client = pir.Client(server.parameters())
    return client.extract(server.answer(client.query(index)))


def shape_of(server):
    return Parameters.from_bytes(server.parameters()).geometry


@pytest.fixture(scope="module", params=["paper", "ring", "paged"])
def small(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "paged":
            patch.setattr(search, "choose", lambda *_: ring_geometry(300, 5, 43, 3))
        server = pir.Server(records(300, 5), "bytes" if request.param == "paper" else "time")
    assert isinstance(shape_of(server), RingGeometry) == (request.param != "paper")
    return server


def test_the_papers_bounds_on_columns():
    assert {bits: [geometry.column_bound(bits, b) for b in range(1, 7)] for bits in PAPER} == PAPER


def test_sixteen_megabytes_in_a_hundred_kilobytes():
    data = records(2**19, 32)
    server = pir.Server(data)
    client = pir.Client(server.parameters())
    query = client.query(400_001)
    answer = server.answer(query)
    assert client.extract(answer) == data[400_001].tobytes()
    shape = Parameters.from_bytes(server.parameters()).geometry
    assert (len(query), len(answer)) == (shape.query_bytes, shape.answer_bytes)
    assert len(query) + len(answer) <= 100_000


@pytest.mark.parametrize(
    ("count", "prefer", "most"),
    [(2**23, None, 150_000), (2**25, None, 170_000), (2**25, "bytes", 130_000)],
)
def test_larger_databases(count, prefer, most):
    shape = search.choose(count, 32, prefer)
    assert shape.query_bytes + shape.answer_bytes <= most
    assert 4 * math.prod(shape.hint_shape) <= 16 * count
    assert prefer or isinstance(shape, RingGeometry)


def test_the_ends_of_the_trade_off():
    options = pir.tradeoffs(2**23, 32)
    assert [o.size for o in options] == sorted(o.size for o in options)
    assert [o.cost for o in options] == sorted((o.cost for o in options), reverse=True)
    chosen = [search.choose(2**23, 32, prefer) for prefer in ("bytes", None, "time")]
    within = [option for option in options if option.size <= 150_000]
    assert chosen == [options[0]._geometry, within[-1]._geometry, options[-1]._geometry]
    small = search.choose(300, 5, "bytes")
    assert (small.dimension, small.modulus_bits) in [(672, 17), (880, 22), (1072, 27)]


@pytest.mark.parametrize(
    ("count", "size"), [(1, 1), (70_001, 1), (3, 1025), (2, 16384), (5000, 300)]
)
def test_records_of_any_size_and_number(count, size):
    data = records(count, size)
    assert fetch(pir.Server(data), count - 1) == data[-1].tobytes()


@pytest.mark.parametrize(
    ("packing", "page_bands", "layers"), [(30, 2, (6,)), (100, 1, (3, 4)), (60, 1, (2, 2, 3))]
)
def test_pages_and_layers(monkeypatch, packing, page_bands, layers):
    shape = geometry.Geometry(103, 1, 10, 3, 3, 2, 12, packing, page_bands, layers)
    monkeypatch.setattr(search, "choose", lambda *_: shape)
    data = records(103, 1)
    server = pir.Server(data)
    assert [fetch(server, index) for index in (57, 102)] == [
        data[57].tobytes(),
        data[102].tobytes(),
    ]


def test_a_querys_noise_is_what_the_failure_bound_assumes():
    shape = geometry.Geometry(4000, 32, 4000, 1, 3, 4, 12, 10, 1, ())
    secret, modulus = np.random.default_rng(0).integers(0, 2, 840), 2**22
    entries = paper_query.vector(shape, bytes(16), secret, 0).astype(np.int64) << 4
    phases = entries - matrix.public_rows(shape, bytes(16), 0, 4000).astype(np.int64) @ secret
    step, *errors = (phases + modulus // 2) % modulus - modulus // 2
    assert abs(step - modulus // 8) < 100
    assert np.var(errors) == pytest.approx(6.4**2 + 16**2 / 12, rel=0.15)
    assert abs(np.mean(errors)) < 1
    assert set(matrix.symbols(np.uint8([[0] * 3, [255] * 3]), 3).flat) == {-4, 3}


@pytest.mark.parametrize("fill", [0, 255])
def test_the_ring_protocols_noise_on_the_worst_database(monkeypatch, fill):
    # A part of the noise is common to all rows, so a query now and then falls outside the margin.
    monkeypatch.setattr(os, "urandom", np.random.default_rng(0).bytes)
    every = ring_search.geometries(2**16, 64)
    shape = next(each for each in every if each.bands == 30 and each.pages == 1)
    monkeypatch.setattr(search, "choose", lambda *_: shape)
    data = np.random.default_rng(fill).choice(np.uint8([0, 255, fill]), (2**16, 64))
    server = pir.Server(data)
    client = pir.Client(server.parameters())
    answer = server.answer(client.query(5))
    [(_, (question, _))] = client._asked.items()
    sizes = shape.page_samples, shape.capacity, shape.mask_bits, shape.body_bits
    phases = lattice.phases(answer[13:-4], question._secret, *sizes) / 2**shape.mask_bits
    errors = (phases - data[5 :: shape.columns].reshape(-1) / 256) % 1 - 0.5
    assert 0.8 < np.mean(errors**2) / shape.variance() < 1.2
    assert shape.variance() <= allowed_variance(8, 64)


def test_queries_share_nothing_and_may_be_answered_in_any_order(small):
    client, data = pir.Client(small.parameters()), records(300, 5)
    queries = [client.query(index) for index in (7, 7, 8)]
    pieces = [{query[at : at + 16] for at in range(13, len(query) - 16, 16)} for query in queries]
    assert not pieces[0] & pieces[1]
    parsed = [read_query(query, client._parameters) for query in queries]
    assert (parsed[0].vector == parsed[1].vector).mean() < 0.05
    answers = [small.answer(query) for query in queries]
    assert [client.extract(answer) for answer in answers[::-1]] == [
        data[i].tobytes() for i in (8, 7, 7)
    ]
    with pytest.raises(fc.KeyMismatchError, match="no query of this client"):
        pir.Client(small.parameters()).extract(answers[0])


def test_an_update_equals_a_rebuild_and_leaves_the_callers_array(small, monkeypatch):
    data = records(300, 5)
    monkeypatch.setattr(search, "choose", lambda *_: shape_of(small))
    server = pir.Server(data)
    parameters = server.parameters()
    server.update(299, b"fresh")
    assert (server.parameters(), fetch(server, 299)) == (parameters, b"fresh")
    assert data[299].tobytes() != b"fresh"
    with server._store.reading() as held:
        assert np.array_equal(held.hint, Database.of(held.parameters, held.records).hint)
    for index, record in ((300, b"fresh"), (-1, b"fresh"), (0, b"four")):
        with pytest.raises(fc.UnsupportedError):
            server.update(index, record)


def test_an_executor_and_the_fallback_give_the_local_bytes(tmp_path, small, monkeypatch):
    local = small
    local.save(tmp_path / "database")
    query = pir.Client(local.parameters()).query(3)
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert pir.Server.open(tmp_path / "database", executor=pool).answer(query) == local.answer(
            query
        )

    expected = local.answer(query)
    monkeypatch.setenv("FHE_COMPRESS_KERNEL", "gmpy2")
    assert local.answer(query) == expected


def test_outdated_and_malformed_queries(small):
    query = pir.Client(small.parameters()).query(0)
    with pytest.raises(pir.OutdatedError):
        pir.Server(records(300, 5), prefer="bytes").answer(query)
    identifier, body = query[5:13], query[13:-4]
    cases = [body[:-1], body + b"\0"]
    if not isinstance(shape_of(small), RingGeometry):
        cases += [b"\0" + body[1:], body[:400] + b"\xff" * 384 + body[784:]]
    elif shape_of(small).pages > 1:
        cases.append(body[:-384] + b"\xff" * 384)
    for broken in cases:
        with pytest.raises(fc.FormatError):
            small.answer(frame.seal(frame.Kind.PIR_QUERY, identifier, broken))


@pytest.mark.parametrize(
    "change",
    [
        {"lwe": 2},
        {"lwe": 6},
        {"columns": 2**19},
        {"symbol_bits": 8},
        {"dropped_bits": 16},
        {"digit_bits": 5},
        {"layers": ()},
        {"packing": 600},
        {"page_bands": 2**30},
    ],
    ids=str,
)
def test_a_client_refuses_parameters_that_are_weak_unsound_or_costly(change):
    pir.Client(Parameters(PAPERS, bytes(16), 0).to_bytes())
    shape = dataclasses.replace(PAPERS, **change)
    with pytest.raises(fc.FormatError):
        pir.Client(Parameters(shape, bytes(16), 0).to_bytes())


@pytest.mark.parametrize(
    "change",
    [
        {"columns": 2**17},
        {"columns": 2**18, "dropped_bits": 0},
        {"dropped_bits": 12},
        {"mask_bits": 12},
        {"body_bits": 9},
        {"count": 2**40},
        {"count": 2**40, "page_bands": 2**25},
        {"packing": PackingParameters(2048, 52, 1, 20, (1, 2, 5, 8))},
        {"packing": PackingParameters(2048, 30, 1, 20, (1, 2, 5, 8))},
        {"packing": PackingParameters(1024, 25, 5, 4, (1, 2, 5, 8))},
    ],
    ids=str,
)
def test_and_likewise_for_the_ring_protocol(change):
    shape = search.choose(2**25, 32, None)
    pir.Client(Parameters(shape, bytes(16), Content.RECORDS).to_bytes())
    with pytest.raises(fc.FormatError):
        pir.Client(Parameters(dataclasses.replace(shape, **change), bytes(16), 0).to_bytes())


def test_the_breach_example():
    first, second = python(None, ROOT / "examples/breach_check.py", 300).stdout.splitlines()
    assert first.startswith("hunter2: seen 100 times")
    assert "not in the list" in second
