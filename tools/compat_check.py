"""Tries the older libraries in environments of their own: `compat_check.py UV [NAME ...]`."""

import sys
import tempfile
from pathlib import Path

from environments import ROOT, create, run

CASES = {
    "openfhe": (
        ["openfhe==1.5.*"],
        [
            "tests/libraries/test_openfhe_ring.py",
            "tests/launcher/test_openfhe_hooks.py",
            "-k",
            "not gates and not switched",
        ],
    ),
    "concrete": (
        ["concrete-ml==1.9.*", "setuptools<81"],
        [
            "tests/libraries/test_concrete.py",
            "tests/launcher/test_concrete_hooks.py",
            "tools/concrete_ml_test.py",
        ],
    ),
}

for name in sys.argv[2:] or CASES:
    requirements, tests = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        commands = create(
            Path(folder, name), 10, ROOT, *requirements, "hypothesis", "phe", "pytest"
        )
        run(commands / "pytest", "--quiet", *tests, cwd=ROOT)
