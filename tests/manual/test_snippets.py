import os
import re

import pytest

from fhe_compress.wire import frame
from support.pages import PAGES, files, snippets
from support.processes import ROOT, call, script


def having(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if snippets(p, language)], ids=lambda p: p.name
    )


@having("python")
def test_python(page, request):
    code = "\n".join(snippets(page, "python"))
    if "concrete" in code:
        request.getfixturevalue("fhe")
    exec(compile(code, page.name, "exec"), {})


@having("sh")
def test_shell(page, tmp_path):
    """`make` is only asked what it would do, and `make dist-check` is what tries `pip install`."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    code = "\n".join(snippets(page, "sh"))
    code = re.sub(r"(?m)^make ", f"make --dry-run -C '{ROOT}' ", code)
    code = re.sub(r"(?m)^pip install .*", "", code)
    call(["bash", "-euc", code], cwd=tmp_path)
    if "run --role server" in code:
        (path,) = [*tmp_path.glob("response"), *tmp_path.glob("tutorial/response")]
        response = path.read_bytes()
        assert frame.kind_of(response) is frame.Kind.RESPONSE
        assert len(response) < (1_000 if page.name == "tutorial.md" else 20_000)


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+\.md)", PAGES[0].read_text()))
    assert linked == {f"docs/{page.name}" for page in PAGES[1:]} - {"docs/index.md"}


def test_the_documented_adapter_works_as_a_separate_package(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    for name, code in files(ROOT / "docs/adapters.md").items():
        (source / name).write_text(code)
    call(
        [
            "python",
            "-m",
            "pip",
            "install",
            "--no-index",
            "--no-build-isolation",
            "--target",
            site,
            source,
        ]
    )

    def run(role, code):
        start = "import json, toylib, fhe_compress as fc; from pathlib import Path"
        return script(
            role, start, code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}
        ).stdout

    explicit = """
        keys = toylib.Keys()
        client = fc.Client(keys)
        response = fc.Compressor(client.compression_key()).compress(keys.encrypt(11))
        print(client.decrypt(response), keys.decrypt(toylib.reply(b"", client.restore(response))))
    """
    assert run(None, explicit) == "11 11\n"
    ask = """
        keys = toylib.Keys()
        Path("secret").write_text(json.dumps(keys.s))
        Path("public").write_bytes(keys.public())
        Path("request").write_text(json.dumps(vars(keys.encrypt(9))))
    """
    serve = """
        request = toylib.Ciphertext(**json.loads(Path("request").read_text()))
        Path("response").write_bytes(toylib.reply(Path("public").read_bytes(), request))
    """
    read = """
        keys = toylib.Keys(json.loads(Path("secret").read_text()))
        print(keys.decrypt(Path("response").read_bytes()))
    """
    assert [run("client", ask), run("server", serve), run("client", read)] == ["", "", "9\n"]
    assert (tmp_path / "response").stat().st_size <= 100
