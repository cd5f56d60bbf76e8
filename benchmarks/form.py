"""FORM beside OpenTURNS' Abdo-Rackwitz search, on the 26 RPrepo problems as black boxes.

    python -m benchmarks.form

Needs the `peers` extra. Exits with 1 if a target is missed.
"""

import sys

import numpy as np
import openturns as ot

import prodaf
from benchmarks.openturns_cases import BlackBox
from benchmarks.rprepo import RPREPO


def openturns_form(case):
    """The distance of its design point, or None, and the model calls, with default settings."""
    box = BlackBox(case)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(box.distribution.getMean())
    search = ot.FORM(solver, box.event)
    try:
        search.run()
    except (RuntimeError, TypeError):
        return None, box.runs
    return search.getResult().getHasoferReliabilityIndex(), box.runs


def main():
    ot.Log.Show(ot.Log.NONE)
    print("| problem | beta | points | calls | OpenTURNS' distance | its calls |")
    print("|---|---:|---:|---:|---:|---:|")
    found, found_by_peer, calls = 0, 0, []
    for name, case in RPREPO.items():
        result = prodaf.analyze(case.problem(black_box=True), prodaf.Form())
        distance, peer_calls = openturns_form(case)
        found += result.converged
        found_by_peer += distance is not None
        if result.converged and distance is not None:
            calls.append((result.solver_runs, peer_calls))
        ours = f"{result.beta:.3f}" if result.converged else "none"
        theirs = "none" if distance is None else f"{distance:.3f}"
        points = len(result["g"].design_points)
        print(
            f"| {name} | {ours} | {points} | {result.solver_runs.total} | {theirs} | {peer_calls} |"
        )
    ours, theirs = np.transpose(calls)
    total, typical = ours.sum() / theirs.sum(), np.exp(np.mean(np.log(ours / theirs)))
    print(f"\nDesign points: {found} of {len(RPREPO)} (target 24); OpenTURNS {found_by_peer}.")
    print(
        f"Calls on the {len(calls)} that both solve, as a share of OpenTURNS' (target 60%): "
        f"{total:.0%} in total, {typical:.0%} as a geometric mean, "
        f"{np.median(ours) / np.median(theirs):.0%} by medians."
    )
    return int(found < 24 or max(total, typical) > 0.6)


if __name__ == "__main__":
    sys.exit(main())
