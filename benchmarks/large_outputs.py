"""Reading one column of a 200 MB table, against NumPy's and pandas' times.

    python -m benchmarks.large_outputs [MEGABYTES]

The targets are three times the CPU time of one of them, and 500 MB for the whole process.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from prodaf.adapters import CommandModel

MARKED = {"marker": "node", "rows": "all"}
# Name: the delimiter, a row's format, and the output's keys.
TABLES = {
    "CSV, by heading": (",", "%d,%.6e,%.6e,%.6e", {"column": "sy"}),
    "blanks, by heading": (None, "%8d %14.6E %14.6E %14.6E", {"column": "sy"}),
    'rows = "all", column': (None, "%8d %14.6E %14.6E %14.6E", MARKED | {"column": 3}),
    'rows = "all", characters': (
        None,
        "%8d %14.6E %14.6E %14.6E",
        MARKED | {"characters": [24, 38]},
    ),
}


def write(path: Path, megabytes: float, delimiter: str | None, row: str) -> None:
    numbers = np.random.default_rng(1).normal(0, 100, (20_000, 3))
    block = "".join(row % (node, *each) + "\n" for node, each in enumerate(numbers))
    with path.open("w") as file:
        file.write((delimiter or " ").join(["node", "sx", "sy", "sz"]) + "\n")
        for _ in range(round(megabytes * 1e6 / len(block))):
            file.write(block)


def ours(path: Path, keys: dict) -> tuple[float, float, float]:
    """The column's mean, the CPU seconds, and the peak megabytes of this process."""
    outputs = {"y": {"file": path.name, "reduce": "mean", **keys}}
    model = CommandModel(command=[sys.executable], outputs=outputs)
    start = time.process_time()
    value = model.read_outputs(path.parent)["y"]
    seconds = time.process_time() - start
    return value, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def theirs(path: Path, delimiter: str | None) -> tuple[float, float, float]:
    """The column's mean, and the CPU seconds of NumPy and of pandas."""
    start = time.process_time()
    value = np.loadtxt(path, delimiter=delimiter, skiprows=1, usecols=2).mean()
    middle = time.process_time()
    pd.read_csv(path, sep=delimiter or r"\s+", usecols=["sy"])["sy"].mean()
    return value, middle - start, time.process_time() - middle


def main(megabytes: float) -> bool:
    """Print the table, and return whether every target is met."""
    met = True
    print("| table | seconds | against NumPy | against pandas | peak MB |\n|---|" + "---:|" * 4)
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
    ):
        path = Path(folder, "table.txt")
        for name, (delimiter, row, keys) in TABLES.items():
            write(path, megabytes, delimiter, row)
            value, seconds, peak = fresh.submit(ours, path, keys).result()
            expected, numpy, pandas = fresh.submit(theirs, path, delimiter).result()
            ratios = f"{seconds / numpy:.1f} | {seconds / pandas:.1f}"
            print(f"| {name} | {seconds:.1f} | {ratios} | {peak:.0f} |")
            np.testing.assert_allclose(value, expected, rtol=1e-9)
            met &= seconds < 3 * max(numpy, pandas) and peak < 500
    return met


if __name__ == "__main__":
    sys.exit(not main(float(sys.argv[1]) if sys.argv[1:] else 200))
