"""Tries Concrete ML, with the older Concrete that it pins, in a new environment.

Run it as `compat_check.py UV`. The older OpenFHE is part of `make test`.
"""

import tempfile
from pathlib import Path

from environments import ROOT, create, run

REQUIREMENTS = ["concrete-ml==1.9.*", "setuptools<81", "hypothesis", "phe", "pytest"]
TESTS = [
    "tests/libraries/test_concrete.py",
    "tests/launcher/test_concrete_hooks.py",
    "tools/concrete_ml_test.py",
]

with tempfile.TemporaryDirectory() as folder:
    commands = create(Path(folder, "concrete"), 10, ROOT, *REQUIREMENTS)
    run(commands / "pytest", "--quiet", *TESTS, cwd=ROOT)
