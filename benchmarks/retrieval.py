"""ZipPIR on memory-mapped files of 32-byte records."""

import math
import multiprocessing
import random
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gmpy2
import numpy as np

from fhe_compress import pir
from fhe_compress.pir.geometry import Geometry
from fhe_compress.pir.messages import Parameters

from .report import THREADS, duration, figure, machine, publish, race, timed

CASES = ((16, None), (256, None), (1024, "bytes"))
# Published figures at 1 GB, from other machines and record sizes: kB, and seconds.
PEERS = {
    "InsPIRe": (172, 1.1),
    "VIA": (489, 0.44),
    "YPIR": (806, 0.40),
    "HintlessPIR": (2236, 0.75),
}


def papers_time(shape: Geometry) -> float:
    """Its Response on gmpy2 at our geometry, from the times of a sample of its two operations.

    A row takes a product for each set bit of its mask. Each layer takes two powers of each
    ciphertext. Its packing of rows and its expansion of the key are left out, in its favour.
    """
    source = random.Random(0)
    value, factor, square = (gmpy2.mpz(source.getrandbits(6144) | 1) for _ in range(3))
    products, power = race(
        9,
        lambda: [value * factor % square for _ in range(3000)],
        lambda: gmpy2.powmod(value, factor >> 3072, square),
    )
    bits = math.ceil(math.log2(2 * (shape.dimension + 1))) + shape.symbol_bits
    total = shape.bands * shape.symbols * shape.dimension * bits / 2 * products / 3000
    pages, width = shape.pages, shape.page_ciphertexts
    for size in shape.layers:
        total += 2 * pages * width * power
        pages, width = -(-pages // size), 2 * width
    return total


def measure(megabytes: int, prefer: str | None) -> tuple[int, float, tuple[object, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        source, database = Path(folder, "records"), Path(folder, "database")
        with source.open("wb") as file:
            file.writelines(np.random.default_rng(seed).bytes(1 << 20) for seed in range(megabytes))
        records = np.memmap(source, np.uint8, "r").reshape(-1, 32)
        building = timed(lambda: pir.Server(records, prefer).save(database))[0]
        index = len(records) * 2 // 3
        wanted, records = records[index].tobytes(), None
        server = pir.Server.open(database, threads=THREADS)
        client = pir.Client(server.parameters())
        asking, query = timed(lambda: client.query(index))
        answering, answer = timed(lambda: server.answer(query))
        assert client.extract(answer) == wanted
        ratio = papers_time(Parameters.from_bytes(server.parameters()).geometry) / answering
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    title = f"{megabytes:,} MiB" + (f', `prefer="{prefer}"`' if prefer else "")
    size = len(query) + len(answer)
    return (
        size,
        answering,
        (
            title,
            size,
            duration(answering),
            f"{ratio:.0f}x",
            duration(asking),
            duration(building),
            f"{peak:,} MiB",
        ),
    )


if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        sizes, times, rows = zip(*pool.map(measure, *zip(*CASES, strict=True)), strict=True)
    header = (
        "Database",
        "Query + answer B",
        "Server time",
        "Against the paper on gmpy2",
        "Client time",
        "Build",
        "Peak memory",
    )
    publish("docs/pir.md", "retrieval", header, rows, f"Measured on: {machine()}.")
    with figure("retrieval", 2) as panels:
        for column, (axes, ours, label) in enumerate(
            zip(
                panels,
                ([s / 1000 for s in sizes], times),
                ("query + answer, kB", "server time, s"),
                strict=True,
            )
        ):
            axes.loglog([megabytes for megabytes, _ in CASES], ours, "o-", label="ours")
            for marker, (name, figures) in zip("sD^v", PEERS.items(), strict=True):
                axes.loglog([1024], [figures[column]], marker, label=name)
            axes.set(xlabel="database, MiB", ylabel=label)
        panels[0].legend(frameon=False)
