import concurrent.futures
import multiprocessing
import os
import threading

import numpy as np
import pytest

import fhe_compress as fc
from fhe_compress.engine import chunks, sharding
from support.lwe import Instance, phe_key
from support.sessions import Session

INSTANCE = Instance(24, 2**64, 8)
BATCH, MESSAGES = INSTANCE.encrypt(2000)


@pytest.fixture(scope="module")
def session():
    return Session(INSTANCE.secret, scheme="paillier", paillier_key=phe_key())


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(chunks, "_SHARD_BITS", 1)


def test_threads_share_one_compressor_while_its_table_grows(session):
    shared = fc.Compressor(session.key)
    batches = [fc.LweBatch(BATCH.a[:count], BATCH.b[:count]) for count in (1, 5, 40, 300) * 3]
    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        assert list(pool.map(shared.compress, batches)) == list(map(session.send, batches))


def test_a_child_forked_while_a_table_is_being_built(session):
    shared, expected = fc.Compressor(session.key), session.send(BATCH)
    held, done = threading.Event(), threading.Event()

    def build():
        with shared._responder._prepared._paillier[0]._table._lock:
            held.set()
            done.wait()

    threading.Thread(target=build).start()
    assert held.wait(60)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(shared.compress(BATCH) != expected)
    )
    child.start()
    done.set()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


def test_an_interrupted_compressor_works_again(session, monkeypatch):
    monkeypatch.setattr(chunks, "_CHUNK_BITS", 1)

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        session.compressor.compress(BATCH, progress=interrupt)
    reports = []
    response = session.compressor.compress(BATCH, progress=lambda *report: reports.append(report))
    assert session.client.decrypt(response).tolist() == MESSAGES
    assert reports == sorted(reports)
    assert len(reports) == len(response) // 512


class Recording(concurrent.futures.ProcessPoolExecutor):
    def __init__(self):
        super().__init__(2, multiprocessing.get_context("spawn"))
        self.calls = []

    def submit(self, function, *arguments):
        self.calls.append(arguments)
        return super().submit(function, *arguments)


def test_any_executor_gives_the_local_bytes(session, small_shards):
    with Recording() as pool:
        spread = fc.Compressor(session.key, executor=pool)
        assert spread.compress(BATCH) == session.send(BATCH)
        assert {call[3].masks.dtype for call in pool.calls} == {np.dtype(np.uint16)}
        pool.calls.clear()
        assert spread.compress(BATCH) == session.send(BATCH)
        assert [call[2] for call in pool.calls] == [None] * (session.plan.size // 512)


def test_a_dask_cluster_that_loses_a_worker(session, small_shards, tmp_path):
    from distributed import Client, LocalCluster

    def prepared_keys():
        return [id(worker) for _, worker in sharding._prepared.items()]

    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **settings)
    with cluster, Client(cluster) as client:
        expected = session.send(BATCH)
        assert fc.Compressor(session.key, executor=client).compress(BATCH) == expected
        before = client.run(prepared_keys)
        assert max(map(len, before.values())) == 1
        spread = fc.Compressor(session.key, executor=client.get_executor())
        assert spread.compress(BATCH) == expected
        assert all(
            client.run(prepared_keys)[worker] == keys for worker, keys in before.items() if keys
        )
        victims = list(client.run(os.getpid).values())[:1]

        def lose_one(done, total):
            if victims:
                os.kill(victims.pop(), 9)

        assert spread.compress(BATCH, progress=lose_one) == expected
        assert not victims
