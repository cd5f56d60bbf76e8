"""The solver time of the workflow calculix-two-meshes, with and without its coarse mesh."""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import prodaf
from benchmarks.auto.bench import table
from prodaf.execution.store import RunStore

WORKFLOW = Path(__file__).parents[1] / "workflows" / "calculix-two-meshes"
MOST_TIME = 1 / 3


class Outcome(NamedTuple):
    pf: float
    converged: bool
    fine: list  # the seconds of each run
    coarse: list


def solve(folder, has_coarse, seed):
    name = "both" if has_coarse else "fine"
    study = shutil.copytree(WORKFLOW, folder / name, dirs_exist_ok=True) / "study.toml"
    if not has_coarse:
        text = re.sub(r"(?s)\[models\.coarse\].*?\n\n", "", study.read_text("utf-8"))
        study.write_text(text, "utf-8")
    out = folder / f"{name}-{seed}.out"
    result = prodaf.load_study(study).run(out, workers=1, seed=seed)
    store = RunStore(out, read_only=True)
    runs = list(store.runs())
    store.close()
    seconds = ([run.duration for run in runs if run.job.model == m] for m in ("fine", "coarse"))
    return Outcome(result.pf, result.converged, *seconds)


def report(alone, both):
    """Each run counts with the median time of its mesh, so that a busy spell favours neither."""
    fine, coarse = (median(t for o in both for t in getattr(o, m)) for m in ("fine", "coarse"))
    reference, rows, times = mean(each.pf for each in alone), [], []
    for label, outcomes in (("fine", alone), ("fine and coarse", both)):
        times.append(median(len(o.fine) * fine + len(o.coarse) * coarse for o in outcomes))
        counts = (f"{median(len(getattr(o, m)) for o in outcomes):g}" for m in ("fine", "coarse"))
        worst = max(abs(each.pf / reference - 1) for each in outcomes)
        converged = f"{sum(each.converged for each in outcomes)}/{len(outcomes)}"
        rows.append((label, *counts, f"{times[-1] / times[0]:.2f}", f"{worst:.1%}", converged))
    table(("meshes", "fine runs", "coarse runs", "solver time", "worst error", "converged"), rows)
    print(f"The fine mesh alone gives Pf = {reference:.3e} on average.")
    print(f"A coarse run takes {coarse / fine:.3f} of the time of a fine one.")
    return times[1] <= MOST_TIME * times[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--folder", type=Path, help="keep the runs here, and resume from them")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder, seeds = arguments.folder or Path(temporary), range(arguments.seeds)
        alone, both = ([solve(folder, each, seed) for seed in seeds] for each in (False, True))
    return int(not report(alone, both))


if __name__ == "__main__":
    sys.exit(main())
