import concurrent.futures
import contextlib
import signal
import socket
import threading
import time
import urllib.error
import urllib.request
from unittest.mock import Mock

import numpy as np
import pytest
import uvicorn
from click.testing import CliRunner

import fhe_compress as fc
from fhe_compress import cli, pir
from fhe_compress.pir import remote, service
from support.pir import TEXT, look_up, run
from support.processes import CLI, script, serving


def post(url, body):
    try:
        with urllib.request.urlopen(f"{url}/query", body) as reply:
            return reply.status
    except urllib.error.HTTPError as error:
        return error.code


def test_build_serve_get_and_update(tmp_path):
    source, database, kept = tmp_path / "source", tmp_path / "database", tmp_path / "parameters"
    source.write_text(TEXT, encoding="utf-8")
    run("build", source, database, "--prefer", "bytes")
    with serving([*CLI, "pir", "serve", database, "--port", 0]) as url:
        assert url.startswith("http://127.0.0.1:")
        assert run("get", url, 2, "--parameters", kept).output == "zwei Küken\n"
        run("update", database, 2, "two")
        assert run("get", url, 2, "--parameters", kept).output == "two\n"
        assert (
            "room for 11" in run("update", database, 2, "a line that is too long", status=1).output
        )
        assert "0 to 3" in run("get", url, 4, status=1).output

        source.write_bytes(bytes(range(256)))
        run("build", source, database, "--record-size", 4)
        assert "outdated" in run("get", url, 2, "--parameters", kept, status=1).output
        assert run("get", url, 63).stdout_bytes == bytes(range(252, 256))

        source.write_text("cafe\u0301 \tred\npear\n", encoding="utf-8")
        run("build", source, database, "--keyed", "--prefer", "bytes")
        assert run("get", url, "café").output == "red\n"
        run("get", url, "plum", status=3)
        run("update", database, "plum ", "a value that makes its bucket grow")
        run("update", database, "pear", "green")
        assert "fig: not found" in run("delete", database, "café", "fig", status=3).stderr
        several = run("get", url, "plum", "café", "pear", status=3)
        assert several.stdout == "plum\ta value that makes its bucket grow\npear\tgreen\n"
        assert several.stderr == "café: not found\n"


def test_keys_are_normalised_alike_in_the_library_and_the_command(tmp_path):
    items = {"Zoe\u0308": b"1", " ada ": b"2", b" \xff": b"3"}
    pir.Server.from_items(items, "time").save(tmp_path / "database")
    server = pir.Server.open(tmp_path / "database")
    assert look_up(server, "Zoë", "ada\xa0", b" \xff", b"\xff", "zoë") == [
        b"1",
        b"2",
        b"3",
        None,
        None,
    ]
    run("delete", tmp_path / "database", "Zoë")
    blind = pir.Server.from_items({"AB12": b"", "Straße": b"x"}, "time", ignore_case=True)
    assert look_up(blind, "ab12", "STRASSE", "ab13") == [b"", b"x", None]
    with pytest.raises(fc.UnsupportedError, match="item 2"):
        pir.Server.from_items({"a": b"1", "A": b"2"}, ignore_case=True)


def test_keys_that_normalising_would_confuse_stay_as_given(tmp_path):
    path, items = tmp_path / "database", {"pass": b"1", "pass ": b"2", "é": b"3", "e\u0301": b"4"}
    pir.Server.from_items(items, "time").save(path)
    server = pir.Server.open(path)
    assert look_up(server, *items, " pass") == [*items.values(), None]
    with running(server) as (url, _):
        assert run("get", url, "pass ", "--exact", "--timeout", "inf").output == "2\n"
        assert "is taken as 'pass', which --exact" in run("get", url, "pass ").stderr
    run("update", path, "e\u0301", "5", "--exact")
    run("delete", path, "pass ", "--exact")
    assert look_up(server, *items) == [b"1", None, b"3", b"5"]


@pytest.mark.parametrize("fault", ["spoiled", "refused"])
def test_get_sends_every_query_before_it_reads_an_answer(monkeypatch, fault):
    monkeypatch.setattr(pir.client, "_MOST_OPEN_QUERIES", 1)
    server, queries = pir.Server.from_items({"a": b"1", "b": b"2"}, "time"), []
    answer = server.answer

    def faulty(query):
        queries.append(query)
        if len(queries) == 2 and fault == "refused":
            raise pir.OutdatedError
        return answer(query)[: -1 if len(queries) == 2 else None]

    server.answer = faulty
    with running(server) as (url, _):
        assert run("get", url, "a", "b", "c", "a", status=1).stdout == "a\t1\n"
    assert len(queries) == (4 if fault == "spoiled" else 2)


def test_any_timeout_is_kept_or_refused_and_a_wrong_index_sends_nothing():
    server = pir.Server(np.uint8([[65]]), "time")
    with running(server) as (url, _):
        assert run("get", url, 0, "--timeout", "1e300").output == "A"
        assert "--timeout" in run("get", url, 0, "--timeout", "nan", status=2).output
        assert run("get", url, 0, 1, status=1).stdout == ""


def test_a_wrong_local_file_is_named(tmp_path):
    wrong = tmp_path / "notes.txt"
    wrong.write_text("some notes\n")
    for words in (
        ["get", "http://127.0.0.1:0", 0, "--parameters", wrong],
        ["serve", wrong],
        ["update", wrong, 0, "x"],
        ["delete", wrong, "x"],
        ["upgrade", wrong],
        ["build", wrong, wrong / "database"],
    ):
        assert str(wrong) in run(*words, status=1).output


def test_writers_that_add_keys_at_once_lose_none(tmp_path):
    path, keys = tmp_path / "database", [f"key {n}" for n in range(24)]
    pir.Server.from_items({"first": b""}, "time").save(path)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda key: pir.Server.open(path).put(key, key * 9), keys))
    assert look_up(pir.Server.open(path), "first", *keys) == [b"", *(9 * k.encode() for k in keys)]


def test_a_build_replaces_only_a_database_or_an_empty_file(tmp_path):
    lines, other, database = (tmp_path / name for name in ("lines", "other", "database"))
    lines.write_text("a\nb\n")
    other.write_text("precious")
    database.touch()
    assert "--force" in run("build", lines, other, status=2).output
    run("build", lines, database)
    run("build", "-", database, stdin="c\nd\ne\n")
    assert "swapped" in run("build", database, lines, status=2).output
    assert (lines.read_text(), other.read_text()) == ("a\nb\n", "precious")
    run("build", lines, other, "--force")
    described = CliRunner().invoke(cli.main, ["inspect", str(database)])
    assert (described.exit_code, "3 records of 1 bytes" in described.output) == (0, True)
    database.write_bytes(database.read_bytes()[:-1])
    assert "damaged" in CliRunner().invoke(cli.main, ["inspect", str(database)]).output


@contextlib.contextmanager
def running(server):
    """The service's URL, and a pool of threads for its clients."""
    web = uvicorn.Server(uvicorn.Config(service.application(server, 1), log_config=None))
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        concurrent.futures.ThreadPoolExecutor(20) as pool,
    ):
        pool.submit(web.run, [listener])
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}", pool
        finally:
            web.should_exit = True


def test_the_service_caps_bodies_and_work(monkeypatch):
    monkeypatch.setattr(service, "MOST_WAITING", 0)
    server = pir.Server(np.zeros((4, 1), np.uint8), prefer="time")
    query, answer = pir.Client(server.parameters()).query(0), server.answer
    started, release = threading.Event(), threading.Event()

    def held_answer(body):
        started.set()
        release.wait(60)
        return answer(body)

    server.answer = held_answer
    with running(server) as (url, pool):
        bodies = b"", query[:-1], query + bytes(1000)
        assert [post(url, body) for body in bodies] == [400, 400, 413]
        assert not started.is_set()
        first = pool.submit(post, url, query)
        assert started.wait(60)
        assert post(url, query) == 503
        with pytest.raises(fc.UnsupportedError, match="503"):  # it would wait past its timeout
            remote.call(url, "query", query, 10**6, 4)
        pauses = []
        monkeypatch.setattr(remote, "time", Mock(wraps=time))
        remote.time.sleep = lambda pause: (pauses.append(pause), release.set(), first.result())
        assert remote.call(url, "query", query, 10**6, 60) == answer(query)
        assert (first.result(), 5 <= pauses[0] <= 7.5) == (200, True)


def test_sixteen_clients_at_once_are_all_answered():
    data = np.random.default_rng(0).integers(0, 256, (2**16, 32), dtype=np.uint8)
    server = pir.Server(data)
    client = pir.Client(server.parameters())
    queries = [client.query(index) for index in range(16)]
    with running(server) as (url, pool):
        answers = pool.map(lambda query: remote.call(url, "query", query, 10**6, 60), queries)
        assert b"".join(map(client.extract, answers)) == data[:16].tobytes()


def test_a_missing_file_is_the_servers_fault_and_its_path_stays_in_the_log(tmp_path, caplog):
    path = tmp_path / "database"
    pir.Server(np.zeros((4, 1), np.uint8), prefer="time").save(path)
    server = pir.Server.open(path)
    query = pir.Client(server.parameters()).query(0)
    with running(server) as (url, _):
        path.rename(tmp_path / "moved")
        for route, body in (("parameters", None), ("query", query)):
            with pytest.raises(fc.UnsupportedError, match="500") as caught:
                remote.call(url, route, body, 10**6, 60)
            assert tmp_path.name not in str(caught.value)
        assert str(path) in caplog.text
        (tmp_path / "moved").rename(path)
        assert post(url, query) == 200


@pytest.mark.parametrize(
    ("function", "work"),
    [
        ("storage.os.fsync", "pir.Server(np.zeros((9, 3), np.uint8)).save(path)"),
        ("storage._commit", "pir.Server.open(path).update(1, b'new')"),
    ],
    ids=["build", "update"],
)
def test_a_kill_leaves_the_old_database_whole(tmp_path, function, work):
    path = tmp_path / "database"
    pir.Server(np.frombuffer(b"oneOLDsix", np.uint8).reshape(3, 3), prefer="bytes").save(path)
    code = f"""
        import os, numpy as np
        from fhe_compress import pir
        from fhe_compress.pir import storage
        path, {function} = {str(path)!r}, lambda *_: os.kill(os.getpid(), 9)
        {work}
    """
    assert script(None, code, check=False).returncode == -signal.SIGKILL
    assert (b"new" in path.read_bytes()[-9:]) == (function == "storage._commit")
    server = pir.Server.open(path)
    client = pir.Client(server.parameters())
    assert client.extract(server.answer(client.query(1))) == b"OLD"
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(fc.FormatError, match="cut short"):
        pir.Server.open(path)
