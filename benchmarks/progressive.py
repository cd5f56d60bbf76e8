"""How the search of failure sequences grows from 10 to 25 members.

    python benchmarks/progressive.py [MEMBERS ...]

A rigid beam rests on brittle springs in a row, under a force and a moment. It has collapsed when
three springs have broken. The reference is crude Monte Carlo of the cascade, written out here.
"""

import sys
import time

import numpy as np

import prodaf
from prodaf.results import Z95

BREAKS = 3
STRENGTH = prodaf.Lognormal(mean=3.2, cov=0.2)
LOAD, TILT = prodaf.Gumbel(mean=1, cov=0.2), prodaf.Normal(mean=0.5, std=0.1)


def forces(load, tilt, standing):
    """In each spring, a column; `load` and `tilt` are for one spring of the intact row."""
    count = standing.shape[-1]
    place = np.linspace(-1, 1, count)
    s0, s1, s2 = ((standing * place**power).sum(axis=-1) for power in range(3))
    force, moment = load * count, tilt * np.sum(place**2)
    sink, turn = np.array([s2 * force - s1 * moment, s0 * moment - s1 * force]) / (s0 * s2 - s1**2)
    return standing * (sink[..., None] + turn[..., None] * place)


def search(count):
    names = [f"s{index}" for index in range(count)]
    progressive = prodaf.Progressive(
        members=names, collapse=" + ".join(f"{name}_failed" for name in names) + f" >= {BREAKS}"
    )

    def solve(load, tilt, **flags):
        standing = np.array([1 - flags[flag] for flag in progressive.flags])
        return forces(load, tilt, standing).tolist()

    model = prodaf.PythonModel(
        function=solve,
        inputs=["load", "tilt", *progressive.flags],
        outputs=[f"N{name}" for name in names],
    )
    problem = prodaf.Problem(
        variables={"load": LOAD, "tilt": TILT, **{f"R{name}": STRENGTH for name in names}},
        constants=progressive.flags,
        models={"beam": model},
        limit_states={name: f"1 - N{name} / R{name}" for name in names},
    )
    return prodaf.analyze(problem, also=[progressive])


def simulate(count, blocks=40, size=50_000):
    rng, collapses = np.random.default_rng(0), 0
    for _ in range(blocks):
        load, tilt = (law.from_standard(rng.standard_normal(size)) for law in (LOAD, TILT))
        strengths = STRENGTH.from_standard(rng.standard_normal((size, count)))
        standing = np.ones((1, count))
        for _ in range(BREAKS):
            usage = forces(load, tilt, standing) / strengths
            rows = np.flatnonzero(usage.max(axis=1) >= 1)
            standing = np.broadcast_to(standing, usage.shape)[rows]
            standing[np.arange(len(rows)), usage[rows].argmax(axis=1)] = 0
            load, tilt, strengths = load[rows], tilt[rows], strengths[rows]
        collapses += len(load)
    return collapses / (blocks * size), Z95 / np.sqrt(collapses)


def main(counts):
    print(
        "| members | states run | of | solver runs | CPU s | Pf | dropped | simulated | converged |"
    )
    print("|---" * 9 + "|")
    for count in counts:
        start = time.process_time()
        result = search(count)
        seconds, answer = time.process_time() - start, result.progressive
        pf, error = simulate(count)
        print(
            f"| {count} | {answer.states_run} | {1 + count * (count + 1) // 2} "
            f"| {result.solver_runs.total} | {seconds:.0f} | {answer.pf:.3e} "
            f"| {answer.truncated_probability / answer.pf:.1%} | {pf:.3e} ± {error:.0%} "
            f"| {result.converged} |",
            flush=True,
        )


if __name__ == "__main__":
    main([int(argument) for argument in sys.argv[1:]] or [10, 15, 20, 25])
