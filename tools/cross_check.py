"""Builds the kernel for 64-bit ARM, and checks under an emulator that it computes as this CPU does.

It takes Debian's g++-aarch64-linux-gnu and qemu-user. The bindings are compiled but not run, since
that would take a Python for ARM. This CPU's results stand for the fallback's, as the tests show.
"""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nanobind

TOOLS = Path(__file__).parent
CPP = TOOLS.parent / "fhe_compress" / "kernel" / "cpp"
CROSS_COMPILER, EMULATOR = "aarch64-linux-gnu-g++", "qemu-aarch64"
# These are the flags of CMakeLists.txt that can change a result.
FLAGS = "-std=c++17", "-O3", "-fno-strict-aliasing", "-fno-fast-math", "-ffp-contract=fast"
BINDINGS = [CPP / "module.cpp", *CPP.glob("bind_*.cpp")]
X86_ONLY = [*CPP.glob("*_avx*.cpp"), *CPP.glob("*_ifma.cpp")]


def results(compiler: str, *runner: str) -> list[str]:
    sources = sorted({TOOLS / "cross_check.cpp", *CPP.glob("*.cpp")} - {*BINDINGS, *X86_ONLY})
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "check")
        options = "-Wall", "-Wextra", "-static", "-pthread", f"-I{CPP}", "-o", program
        subprocess.run([compiler, *FLAGS, *sources, *options], check=True)
        return subprocess.check_output([*runner, program], text=True).splitlines()


def compile_bindings() -> None:
    headers = [f"-I{each}" for each in (nanobind.include_dir(), sysconfig.get_path("include"))]
    subprocess.run([CROSS_COMPILER, *FLAGS, "-fsyntax-only", *headers, *BINDINGS], check=True)


if __name__ == "__main__":
    if not (shutil.which(CROSS_COMPILER) and shutil.which(EMULATOR)):
        sys.exit("first run: apt-get install g++-aarch64-linux-gnu qemu-user")
    compile_bindings()
    with ThreadPoolExecutor() as pool:
        builds = pool.submit(results, "c++"), pool.submit(results, CROSS_COMPILER, EMULATOR)
    own, arm = (build.result() for build in builds)
    if differing := [ours for ours, theirs in zip(own, arm, strict=True) if ours != theirs]:
        sys.exit(f"ARM differs in: {', '.join(line.split()[0] for line in differing)}")
    print(f"ARM agrees in all {len(own)} results")
