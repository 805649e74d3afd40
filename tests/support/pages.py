"""The snippets in the README and the docs."""

import re

from .processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"(?:<!-- (Given|File):\s(.*?)\s?-->\n)?```(\w*)\n(.*?)```", re.DOTALL)


def snippets(page, language):
    """Those to run. A comment `Given:` before one holds its unseen set-up."""
    blocks = _BLOCK.findall(page.read_text())
    assert {found for _, _, found, _ in blocks} <= {"python", "sh", "toml", "text"}
    return [
        f"{note}\n{code}"
        for mark, note, found, code in blocks
        if found == language and mark != "File"
    ]


def files(page):
    """Those that a comment `File:` names."""
    return {
        note: code for mark, note, _, code in _BLOCK.findall(page.read_text()) if mark == "File"
    }
