"""Imports run one way, as the contributor's map says."""

import ast
import importlib.util
import re

from support.processes import ROOT


def imports(path, root):
    package = ".".join(path.relative_to(root).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_the_engine_follows_the_map():
    text = (ROOT / "docs/contributing.md").read_text().partition("## Map")[2]
    rows = [
        re.findall(r"`(\w+)`", line.split("|")[1])
        for line in text.splitlines()
        if line.startswith("| `")
    ]
    rank = {name: index for index, row in enumerate(rows) for name in row}
    for path in (ROOT / "fhe_compress").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        used = {
            name.split(".")[1] for name in imports(path, ROOT) if name.startswith("fhe_compress.")
        }
        assert own.startswith("__") or all(rank[name] <= rank[own] for name in used), path


def test_adapters_use_only_the_public_interface():
    used = {
        name
        for path in (ROOT / "adapters").rglob("*.py")
        for name in imports(path, ROOT / "adapters")
    }
    ours = {name.split(".")[1] for name in used if name.startswith("fhe_compress.")}
    assert ours == {"adapter", "Client"}
