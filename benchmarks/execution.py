"""What running a solver through prodaf costs: python benchmarks/execution.py

Every figure is a ratio of measurements that take turns in this one run. Needs sh and xargs.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from prodaf import load_study
from prodaf.execution.exporting import stored_runs
from prodaf.execution.runs import Job, Run, run_key
from prodaf.execution.store import RunStore

WORKERS = 2
STUDY = """
variables.X = {{ {variable} }}
limit_states.g = "{limit} - y"
analysis = {{ method = "monte_carlo", samples = {runs} }}
execution.workers = {workers}

[models.solver]
adapter = "command"
command = ["{{study}}/solver.sh", "{{{{ X:.9f }}}}"]
outputs.y = {{ pattern = 'y = (\\S+)' }}
"""
TRIVIAL = 'echo "y = $1"'
UNIFORM = 'distribution = "uniform", lower = 0, upper = 1'
SKEWED = 'distribution = "lognormal", median = 0.15, cov = 1'


def write_study(
    folder: Path, runs: int, script: str = TRIVIAL, variable: str = UNIFORM, limit: float = 0.5
) -> Path:
    folder.mkdir()
    (folder / "solver.sh").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "solver.sh").chmod(0o755)
    study = STUDY.format(variable=variable, limit=limit, runs=runs, workers=WORKERS)
    (folder / "study.toml").write_text(study)
    return folder


def run_study(folder: Path, runs: int, seed: int = 0) -> tuple[float, float]:
    """Seconds and peak megabytes of the whole command, start-up included."""
    command = [sys.executable, "-m", "prodaf", "run", str(folder), "--seed", str(seed)]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - start
    made = json.loads((folder / "study.out" / "result.json").read_text())["solver_runs"]
    if (made["new"], made["failed"]) != (runs, 0):
        raise SystemExit(f"expected {runs} new runs, but got {made}")
    return seconds, usage.ru_maxrss / 1024


def run_xargs(folder: Path, runs: int) -> float:
    points = "\n".join(f"{row / runs:.9f}" for row in range(runs))
    command = ["xargs", f"-P{WORKERS}", "-n1", str(folder / "solver.sh")]
    start = time.perf_counter()
    with (folder / "xargs.txt").open("w") as printed:
        subprocess.run(command, input=points, text=True, stdout=printed, check=True)
    return time.perf_counter() - start


def overhead(root: Path, runs: int, repeats: int) -> str:
    pairs = []
    for repeat in range(repeats):
        folder = write_study(root / f"trivial-{repeat}", runs)
        pairs.append((run_study(folder, runs)[0], run_xargs(folder, runs)))
    ours, theirs = (statistics.median(side) for side in zip(*pairs, strict=True))
    ratios = sorted(a / b for a, b in pairs)
    return (
        f"| {runs:,} trivial runs, against `xargs -P{WORKERS}` | {ours:.1f} s / {theirs:.1f} s "
        f"| {ours / theirs:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f}) | at most 2.0 |"
    )


def utilisation(root: Path, runs: int = 100) -> str:
    """Only the time that the solver sleeps counts as busy, from the first start to the last end."""
    folder = write_study(root / "uneven", runs, f'sleep "$1"; {TRIVIAL}', SKEWED, 0.15)
    run_study(folder, runs)
    made = stored_runs(folder / "study.out")
    lengths = [run.job.inputs["X"] for run in made]
    span = max(run.finished for run in made) - min(run.finished - run.duration for run in made)
    return (
        f"| busy share of workers, {runs} runs of {min(lengths):.2f} to {max(lengths):.2f} s "
        f"| {sum(lengths):.1f} s / {WORKERS * span:.1f} s "
        f"| {sum(lengths) / (WORKERS * span):.3f} | at least 0.95 |"
    )


def fill_store(folder: Path, runs: int) -> None:
    fingerprint = load_study(folder).problem.models["solver"].fingerprint()
    with closing(RunStore(folder / "study.out")) as store, store.transaction():
        for row in range(runs):
            x = {"X": row / runs}
            key = run_key(fingerprint, x)
            job = Job(key=key, model="solver", fingerprint=fingerprint, inputs=x, origin=x)
            store.add(Run(job=job, outputs={"y": x["X"]}))


def scaling(root: Path, repeats: int, runs: int = 1000) -> str:
    sizes = (10_000, 100_000)
    folders = {size: write_study(root / f"stored-{size}", runs) for size in sizes}
    for size, folder in folders.items():
        fill_store(folder, size)
    rounds = [[run_study(folders[size], runs, seed) for size in sizes] for seed in range(repeats)]
    lines = []
    for index, what, unit in ((0, f"time for {runs:,} new runs", "s"), (1, "peak memory", "MB")):
        small, large = (statistics.median(pair[side][index] for pair in rounds) for side in (0, 1))
        lines.append(
            f"| {what}, 100,000 against 10,000 stored | {large:.1f} {unit} / {small:.1f} {unit} "
            f"| {large / small:.2f} | flat |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    print("| measure | medians | ratio | target |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        print(overhead(Path(scratch), given.runs, given.repeats), flush=True)
        print(utilisation(Path(scratch)), flush=True)
        print(scaling(Path(scratch), given.repeats))
    print(f"\n{os.cpu_count()} cores")


if __name__ == "__main__":
    main()
