"""Runs atheris on each parser: `fuzz.py SECONDS [TARGET ...]`. Findings go to build/fuzz."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import atheris

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
OURS = ["fhe_compress", "fhe_compress_concrete", "fhe_compress_openfhe", "fhe_compress_tenseal"]

with atheris.instrument_imports(include=OURS):
    import fhe_compress_concrete  # noqa: F401
    import fhe_compress_openfhe  # noqa: F401
    import fhe_compress_tenseal  # noqa: F401
    from support import fuzzing


def fuzz(seconds: str, target: str) -> None:
    corpus = ROOT / "build" / "fuzz" / target
    corpus.mkdir(parents=True, exist_ok=True)
    for index, _ in enumerate(fuzzing.TARGETS[target]()):
        (corpus / f"sample-{index}").write_bytes(bytes([index]) + bytes(2 * fuzzing.EDIT_BYTES))
    limits = [
        f"-max_total_time={seconds}",
        "-max_len=41",
        "-len_control=0",
        "-timeout=20",
        "-rss_limit_mb=3072",
    ]
    atheris.Setup(
        [sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *limits],
        partial(fuzzing.run, target),
    )
    atheris.Fuzz()


if __name__ == "__main__":
    seconds, *targets = sys.argv[1:]
    if len(targets) == 1:
        fuzz(seconds, targets[0])
    runs = [
        subprocess.run([sys.executable, __file__, seconds, each])
        for each in targets or fuzzing.TARGETS
    ]
    sys.exit(any(run.returncode for run in runs))
