import signal
import subprocess
import sys

ENDLESS = """
import sys, threading, numpy as np
from fhe_compress import kernel
root = 3**1938
table = kernel.ring(root, 2).table([pow(5, 999 + i, root**2) for i in range(64)], 2, 2)
exponents = kernel.Exponents(np.full((2**17, 64), 2**64 - 1, np.uint64), 64, 64, 2**13)
threading.Timer(1, print, ["another thread runs"], {"flush": True}).start()
try:
    table.multiexp(exponents, 2)
except KeyboardInterrupt:
    print(table.multiexp(kernel.Exponents(np.zeros((1, 64), np.uint64), 1, 1, 1), 2))
"""


def test_long_work_releases_the_gil_and_honours_ctrl_c():
    """Left alone, the work takes a quarter of an hour or more."""
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "another thread runs\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "[1]\n"
        finally:
            child.kill()
