"""Measure the default method. Prints markdown tables, and exits with 1 if a target is missed."""

import argparse
import json
import os
import sys
from pathlib import Path

from benchmarks.auto import (
    accuracy,
    arrays,
    batches,
    campaign,
    cheaper,
    gradients,
    invariance,
    outputs,
    peers,
    real,
    rough,
    thinking,
)
from benchmarks.auto.bench import Bench

DEFAULT_PARTS = {
    "rprepo": accuracy.rprepo,
    "reference": accuracy.reference,
    "engineering": accuracy.engineering,
    "modes": accuracy.modes,
    "held-out": accuracy.held_out,
    "rough": rough.development,
    "rough-held-out": rough.held_out,
    "arrays": arrays.report,
    "array-peaks": arrays.peaks_alone,
    "array-scaling": arrays.scaling,
    "cheaper": cheaper.report,
    "gradients": gradients.report,
    "invariance": invariance.report,
    "outputs": outputs.report,
    "batches": batches.report,
    "thinking": thinking.report,
}
PARTS = {**DEFAULT_PARTS, "campaign": campaign.report, "real": real.report, "peers": peers.report}


def read_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.auto", description=__doc__)
    parts = f"any of {', '.join(PARTS)}; by default all but campaign, real and peers"
    parser.add_argument("parts", nargs="*", metavar="PART", help=parts)
    parser.add_argument("--seeds", type=int, default=5, help="analyses of each problem")
    parser.add_argument("--jobs", type=int, default=2, help="analyses to make at once")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write every figure as JSON")
    parser.add_argument(
        "--only", action="append", metavar="PROBLEM", help="only this problem; may be repeated"
    )
    group = parser.add_argument_group("campaign", "--only takes a family or a problem's number.")
    group.add_argument("--count", type=int, default=200, help="how many random problems")
    group.add_argument("--first", type=int, default=0, help="the number of the first")
    log = "add each result to this file as it comes, and skip the problems that it holds"
    group.add_argument("--log", type=Path, metavar="FILE", help=log)
    group.add_argument("--helped", action="store_true", help="give each a cheaper model")
    arguments = parser.parse_args()
    for part in set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {part!r}; choose from {', '.join(PARTS)}")
    if min(arguments.seeds, arguments.jobs, arguments.count) < 1:
        parser.error("--seeds, --jobs and --count must be at least 1")
    if arguments.first < 0:
        parser.error("--first must be at least 0")
    for file in (arguments.save, arguments.log):
        if file and not file.parent.is_dir():
            parser.error(f"there is no folder {file.parent}")
    return arguments


def main():
    arguments = read_arguments()
    # The jobs are fresh processes, which read these as they import numpy.
    for library in ("OMP", "OPENBLAS", "MKL", "OPENTURNS"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    options = {"campaign": (arguments.first, arguments.count, arguments.log, arguments.helped)}
    with Bench(arguments.seeds, arguments.jobs, arguments.only) as bench:
        for part in arguments.parts or DEFAULT_PARTS:
            bench.begin(part)
            PARTS[part](bench, *options.get(part, ()))
            if arguments.save:
                saved = json.dumps(bench.to_dict(), indent=1, allow_nan=False)
                arguments.save.write_text(saved + "\n", "utf-8")
    if not bench.records:
        sys.exit("nothing was measured")
    return int(not bench.conclude())


if __name__ == "__main__":
    sys.exit(main())
