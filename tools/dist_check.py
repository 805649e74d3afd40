"""Installs the package in each way that a user might, and runs it: `dist_check.py UV`.

The git URL installs the last commit, not the working tree.
"""

import tempfile
import zipfile
from pathlib import Path

from environments import ROOT, UV, create, run

with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    run(UV, "build", "--quiet", "--python", "3.10", "--out-dir", scratch, ROOT)
    [wheel], [sdist] = scratch.glob("*.whl"), scratch.glob("*.tar.gz")
    packed = zipfile.ZipFile(wheel).namelist()
    assert sum(entry.endswith("/py.typed") for entry in packed) == 5
    assert "fhe_compress/kernel/_native.pyi" in packed

    cases = [
        (10, "openfhe", wheel.as_uri(), {}),
        (11, "tenseal", sdist.as_uri(), {}),
        (13, "tenseal", f"git+{ROOT.as_uri()}", {}),
        (13, "pir", sdist.as_uri(), {"CXX": "no-such-compiler"}),
    ]
    for index, (minor, extra, source, variables) in enumerate(cases):
        commands = create(
            scratch / str(index), minor, f"fhe-compress[{extra}] @ {source}", **variables
        )
        report = run(commands / "fhe-compress", "doctor", cwd=scratch)
        assert ("native kernel was not built" in report) == bool(variables)
        if variables:
            assert "seen" in run(
                commands / "python", ROOT / "examples/breach_check.py", 50, cwd=scratch
            )
        else:
            assert "agree" in run(commands / "fhe-compress", "demo", cwd=scratch)
print("Every installation works.")
