import codecs
import concurrent.futures
import signal
import socket
import threading
import urllib.error
import urllib.request

import numpy as np
import pytest
import uvicorn
from click.testing import CliRunner

import fhe_compress as fc
from fhe_compress import cli, pir
from fhe_compress.pir import service, sources
from support.processes import CLI, script, serving

LINES = ["zero", "", "zwei Küken", " three "]
TEXT = "\n".join(LINES) + "\n"


def run(*arguments, status=0):
    result = CliRunner().invoke(cli.main, ["pir", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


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


def test_the_service_caps_bodies_and_work():
    server = pir.Server(np.zeros((4, 1), np.uint8), prefer="bytes")
    query, answer = pir.Client(server.parameters()).query(0), server.answer
    started, release, calls = threading.Event(), threading.Event(), []

    def held_answer(body):
        calls.append(body)
        started.set()
        release.wait(60)
        return answer(body)

    server.answer = held_answer
    web = uvicorn.Server(uvicorn.Config(service.application(server, 1), log_level="error"))
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        concurrent.futures.ThreadPoolExecutor() as pool,
    ):
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        pool.submit(web.run, [listener])
        try:
            assert [post(url, body) for body in (b"", query[:-1], query + bytes(1000))] == [
                400,
                400,
                413,
            ]
            assert not calls
            first = pool.submit(post, url, query)
            assert started.wait(60)
            assert post(url, query) == 503
            release.set()
            assert (first.result(), post(url, query)) == (200, 200)
        finally:
            release.set()
            web.should_exit = True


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


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (TEXT[:-1].encode(), None),
        (TEXT.encode() + b"\n  \n", None),
        (codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(), None),
        (TEXT.replace("\n", "\r").encode("utf-16"), None),
        (TEXT.encode("utf-16-le"), None),
        (TEXT.encode("cp1252"), "cp1252"),
    ],
    ids=range(6),
)
def test_lines_read_the_same_however_they_were_saved(tmp_path, data, encoding):
    (tmp_path / "source").write_bytes(data)
    assert sources.read_lines(tmp_path / "source", encoding) == [line.encode() for line in LINES]


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (TEXT.encode("cp1252"), [], "line 3 is not UTF-8"),
        (b"", [], "empty"),
        (b"12345", ["--record-size", 2], "no whole number"),
        (b"a\nlong\n", ["--line-size", 2], "line 2"),
        (b"a\t1\na\t2\n", ["--keyed"], "line 2"),
    ],
)
def test_a_doubtful_source_is_refused(tmp_path, data, flags, message):
    (tmp_path / "source").write_bytes(data)
    assert (
        message in run("build", tmp_path / "source", tmp_path / "database", *flags, status=1).output
    )
    assert not (tmp_path / "database").exists()
