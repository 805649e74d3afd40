"""Long values, huge files and too little memory."""

import resource
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import fhe_compress as fc
from fhe_compress import pir
from fhe_compress._support import progress
from fhe_compress.launcher import trailers
from fhe_compress.pir import buckets, database, memory, search, storage
from fhe_compress.pir.messages import Content
from fhe_compress.pir.paper.geometry import Geometry
from fhe_compress.wire import frame
from support.lwe import Instance
from support.pir import look_up, ring_geometry, run
from support.processes import script

HUGE = 4 << 30


@pytest.mark.parametrize(
    ("count", "size", "most_buckets"),
    [(1000, 3000, 3000), (200, 8000, 2000), (30, 16_369, 1000), (200, 0, 13), (0, 0, 1)],
)
def test_values_within_the_limit_fit_with_every_seed(count, size, most_buckets):
    items = {b"%d" % n: bytes([n % 256]) * size for n in range(count)}
    for seed in (bytes([n]) * 16 for n in range(10)):
        records = buckets.fill(seed, items)
        assert len(records) <= most_buckets and records.shape[1] <= 16384
        for key, value in items.items():
            index, fingerprint = buckets.locate(seed, key, len(records))
            assert buckets.read(records[index].tobytes())[fingerprint] == value


def test_values_past_the_limit_or_the_memory_are_refused(monkeypatch):
    with pytest.raises(fc.UnsupportedError, match=r"b'long' .* the limit is 16,369"):
        pir.Server.from_items({"short": b"", "long": bytes(16_370)})
    server = pir.Server.from_items({"a": bytes(20)}, "time")
    with pytest.raises(fc.UnsupportedError, match="at most 16,369"):
        server.put("b", bytes(16_370))
    with pytest.raises(fc.UnsupportedError, match="build the database anew"):
        server.put("b", bytes(16_369))
    assert look_up(server, "a", "b") == [bytes(20), None]
    monkeypatch.setattr(memory, "available", lambda: 10**7)
    with pytest.raises(fc.UnsupportedError, match="pass the 10 MB of memory"):
        buckets.fill(bytes(16), {b"%d" % n: bytes(16_000) for n in range(500)})


@pytest.mark.parametrize("protocol", ["paper", "ring"])
@pytest.mark.parametrize("flags", [[], ["--record-size", 3]], ids=["lines", "binary"])
def test_a_build_in_parts_equals_a_whole_one(tmp_path, monkeypatch, protocol, flags):
    papers = Geometry(103, 3, 10, 3, 3, 2, 12, 30, 2, (6,))
    shape = papers if protocol == "paper" else ring_geometry(103, 3, 21, 1)
    monkeypatch.setattr(search, "choose", lambda *_: shape)
    monkeypatch.setattr(database, "_PART_BYTES", 60_000)
    lines = [b"%03d" % n for n in range(103)]
    run("build", "-", tmp_path / "database", *flags, stdin=(b"" if flags else b"\n").join(lines))
    with storage.FileStore(tmp_path / "database").reading() as built:
        assert built.records.tobytes() == b"".join(lines)
        whole = database.Database.of(built.parameters, built.records)
        assert np.array_equal(built.hint, whole.hint)
    assert [path.name for path in tmp_path.iterdir()] == ["database"]


def test_what_cannot_fit_is_refused_with_its_cause(tmp_path, monkeypatch):
    path, text = tmp_path / "database", "a\n" * 500 + "b" * 100
    monkeypatch.setattr(memory, "available", lambda: 40_000)
    assert "line 501 has 100 bytes" in run("build", "-", path, stdin=text, status=1).output
    run("build", "-", path, "--line-size", 100, "--prefer", "time", stdin=text)
    assert storage.parameters_of(path).geometry.count == 501
    assert "built in memory" in run("build", "-", path, "--keyed", stdin=text, status=1).output
    monkeypatch.setattr(database.Database, "of", lambda *_: bytes(1 << 60))
    assert "needs more than" in run("build", "-", path, stdin="a", status=1).output
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    assert "has 0 MB free" in run("build", "-", path, stdin="a", status=1).output


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_huge_files_under_a_cap_of_three_gigabytes(tmp_path):
    """The files are sparse, so they take no room and no time to write."""
    key = fc.Client(Instance(6, 2**32, 4).secret, scheme="trim").compression_key()
    parameters = database.plan(HUGE // 32, 32, Content.RECORDS, None, 2)
    storage.write(parameters, [], tmp_path / "database")
    for name, start, size, end in [
        ("zeros", b"", HUGE, b""),
        ("keys", b"", HUGE, trailers.pack([key])),
        ("text", b"a\n" * 2**20, HUGE, b""),
        ("response", frame.seal(frame.Kind.RESPONSE, bytes(8)), HUGE, b""),
        ("database", b"", storage._extents(parameters)[-1], b""),
    ]:
        with (tmp_path / name).open("ab") as file:
            file.write(start)
            file.truncate(size)
            file.write(end)
    (tmp_path / "wide").write_bytes(b"line\n" * 400_000 + b"x" * 16_000)
    expected = {
        "inspect zeros": "holds no compression key",
        "inspect keys": "compression key, ",
        "inspect response": "response passes the",
        "inspect database": "134,217,728 records of 32 bytes",
        "pir update database 0 x": "cannot map",
        "pir build zeros new": "zeros: line 1 holds a zero byte",
        "pir build text new --keyed": "text is too large",
        "pir build wide new": "line 400001 has 16,000 bytes",
    }
    code = f"""
        import resource
        resource.setrlimit({resource.RLIMIT_AS}, (3 * 10**9, 3 * 10**9))
        from click.testing import CliRunner
        from fhe_compress import cli
        for command in {list(expected)}:
            print(repr(CliRunner().invoke(cli.main, command, catch_exceptions=False).output))
    """
    printed = script(None, code, cwd=tmp_path).stdout.splitlines()
    for message, output in zip(expected.values(), printed, strict=True):
        assert message in output


def test_each_stage_of_a_keyed_build_has_a_bar_with_its_own_unit(tmp_path, monkeypatch):
    counts = {}

    class Meter:
        n = 0

        def __init__(self, desc, unit, **_):
            self.name = desc + unit

        def __enter__(self):
            return self

        def __exit__(self, *_):
            counts[self.name] = self.n

        def update(self, step):
            self.n += step

    terminal = SimpleNamespace(stderr=SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr(progress, "sys", terminal)
    monkeypatch.setattr("tqdm.tqdm", Meter)
    text = "\n".join(f"k{n}" for n in range(5000))
    run("build", "-", tmp_path / "database", "--keyed", stdin=text)
    assert counts == {"reading keys": 4096, "filling buckets keys": 5000, "building buckets": 325}
