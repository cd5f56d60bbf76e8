"""How often the interval from a table of earlier runs alone holds the true Pf.

    python -m benchmarks.tables [TABLES [FIRST_SEED]]

Each table has a random problem, size and layout. The truth is from crude Monte Carlo, and the
interval must come within two of its standard errors. Seeds below 40 were used in development.
"""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

import prodaf
from prodaf.arrays import Array
from prodaf.execution.runs import Job, Run, run_key
from prodaf.execution.store import RunStore
from prodaf.findings import has_code

KINDS = ("smooth", "wavy", "kinked", "noisy")
_SAMPLES = 1_000_000


def response(kind: str, size: int, rng: np.random.Generator) -> Callable[[Array], Array]:
    first, second, third = (v / np.linalg.norm(v) for v in rng.standard_normal((3, size)))
    bend, phase = rng.uniform(-0.05, 0.05), rng.uniform(0, 6)

    def output(u: Array) -> Array:
        y = u @ first + bend * (u @ second) ** 2 + 0.2 * np.logaddexp(0, u @ third)
        if kind == "wavy":
            y = y + 0.3 * np.sin(1.5 * u @ second + phase)
        if kind == "kinked":
            y = np.maximum(y, 1.3 * u @ third - 0.6)
        scatter = 0.02 * rng.standard_normal(len(u)) if kind == "noisy" else 0
        return 100 * np.exp(0.15 * y + scatter)

    return output


def table(size: int, rng: np.random.Generator) -> Array:
    """A sample of the variables, a box about their medians, or a sample to one side."""
    shape = int(rng.choice([4, 10, 20])) * size, size
    layouts = (
        rng.standard_normal(shape),
        rng.uniform(-3, 3, shape),
        0.7 * rng.standard_normal(shape) + rng.uniform(-1, 1, size),
    )
    return layouts[rng.integers(3)]


def trial(seed: int) -> tuple[str, float, prodaf.Result]:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    size, pf = int(rng.integers(2, 7)), 10 ** rng.uniform(-3, -2)
    output, names = response(kind, size, rng), [f"x{index}" for index in range(size)]
    limit = float(np.quantile(output(rng.standard_normal((_SAMPLES, size))), 1 - pf))
    solver = prodaf.ManualModel(inputs=names, outputs=["y"])
    problem = prodaf.Problem(
        variables={name: prodaf.Normal(mean=0, std=1) for name in names},
        models={"m": solver},
        limit_states={"g": f"{limit!r} - y"},
    )
    u = table(size, rng)
    with tempfile.TemporaryDirectory() as out:
        with closing(RunStore(Path(out))) as store:
            for row, y in zip(u.tolist(), output(u).tolist(), strict=True):
                x, version = dict(zip(names, row, strict=True)), solver.fingerprint()
                job = Job(
                    key=run_key(version, x), model="m", fingerprint=version, inputs=x, origin=x
                )
                store.add(Run(job=job, outputs={"y": y}))
        return (
            kind,
            pf,
            prodaf.analyze(problem, execution=prodaf.Execution(new_runs=False), out=out),
        )


def main(tables: int = 40, first: int = 40) -> None:
    groups = defaultdict(list)
    for seed in range(first, first + tables):
        kind, pf, result = trial(seed)
        low, high = result.pf_interval or (0, 1)
        suffices = has_code(result["g"].warnings, "stored_runs_suffice")
        error = 2 * np.sqrt(pf / _SAMPLES)  # of the truth itself
        for group in ("all", kind, *["said to suffice"] * suffices):
            groups[group].append(
                (low <= pf + error and pf - error <= high, high / max(low, 1e-300))
            )
        runs = int(result.solver_runs)
        print(
            f"{seed} {kind} {runs} runs: {pf:.2e}; {result.pf:.2e} in {low:.2e} to {high:.2e}",
            *["suffice"] * suffices,
            flush=True,
        )
    for group, rows in groups.items():
        held, widths = zip(*rows, strict=True)
        print(f"{group}: {sum(held)} of {len(held)}; median high/low {np.median(widths):.3g}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
