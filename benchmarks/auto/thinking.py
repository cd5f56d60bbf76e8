"""The method's own time and memory, on problems that keep it busy to the end of its budget."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.auto.bench import table

TIMED = {"size": 10, "runs": 200, "tolerance": 0.005}
WEIGHED = {"size": 100, "runs": 300, "tolerance": 0.02}
RELEASE, RELEASE_COMMIT = "0.1.0", "ac796a3"
MOST_RATIO = 0.5
MOST_SECONDS = 1.0
MOST_BYTES = 1e9
ROOT = Path(__file__).parents[2]


def profile(tree, size, runs, tolerance):
    """The figures of the prodaf in the folder `tree`, from a process of its own."""
    script = Path(__file__).with_name("busy_analysis.py")
    printed = subprocess.check_output(
        [sys.executable, "-P", script, str(size), str(runs), str(tolerance)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "adapters")])},
    )
    return json.loads(printed)


def profile_release(**setting):
    """None if git cannot give the release, as in a shallow clone."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        command = ["git", "archive", "--output", archive, RELEASE_COMMIT, "prodaf", "adapters"]
        try:
            subprocess.run(command, cwd=ROOT, check=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        subprocess.run(["tar", "-xf", archive], cwd=folder, check=True)
        return profile(Path(folder), **setting)


def report(bench):
    release, timed = profile_release(**TIMED), profile(ROOT, **TIMED)
    weighed = profile(ROOT, **WEIGHED)
    rows = []
    for version, each in ((RELEASE, release), ("this", timed), ("this", weighed)):
        if each:
            bench.record(version=version, **each)
            costs = f"{each['seconds_a_run']:.2f}", f"{each['peak_bytes'] / 1e6:.0f} MB"
            rows.append((version, each["variables"], each["runs"], *costs))
    table(("version", "variables", "runs", "CPU seconds a run", "peak memory"), rows)
    seconds, peak = timed["seconds_a_run"], weighed["peak_bytes"]
    # Later runs take more thought, so an analysis that stops early is not comparable.
    is_whole = timed["runs"] == TIMED["runs"]
    target = f"at most {MOST_RATIO} of the time of {RELEASE} at {TIMED['size']} variables"
    if release:
        ratio = seconds / release["seconds_a_run"]
        bench.judge(target, f"{ratio:.2f}", ratio <= MOST_RATIO and is_whole)
    else:
        bench.judge(target, f"git cannot give commit {RELEASE_COMMIT}", False)
    bench.judge(
        f"under {MOST_SECONDS:g} s a run at {TIMED['size']} variables and {TIMED['runs']} runs",
        f"{seconds:.2f} s over {timed['runs']} runs",
        seconds < MOST_SECONDS and is_whole,
    )
    target = f"under {MOST_BYTES / 1e9:g} GB at {WEIGHED['size']} variables"
    bench.judge(target, f"{peak / 1e6:.0f} MB", peak < MOST_BYTES)
