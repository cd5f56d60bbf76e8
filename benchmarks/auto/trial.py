"""One analysis of one problem, set against the truth."""

import math
import time
import traceback
from dataclasses import dataclass
from statistics import median

import prodaf
from prodaf.findings import code_of

TOLERANCE = 0.1
FAR_OFF = 0.25


@dataclass(frozen=True, kw_only=True)
class Trial:
    true_pf: float
    pf: float = math.nan
    low: float = math.nan
    high: float = math.nan
    converged: bool = False
    runs: int = 0
    cheaper_runs: int = 0
    rounds: int = 0  # times that the method waited for the solver
    waves: int = 0  # the same, if a round that is larger than the batch takes several
    seconds: float = math.nan
    exception: str | None = None
    notes: tuple[str, ...] = ()  # the codes of what the method says that it found

    @property
    def error(self):
        return abs(self.pf / self.true_pf - 1) if math.isfinite(self.pf) else math.inf

    @property
    def is_right(self):
        return self.error <= TOLERANCE

    @property
    def is_silently_wrong(self):
        return self.converged and self.error > FAR_OFF

    @property
    def is_covered(self):
        return self.low <= self.true_pf <= self.high

    @property
    def half_width(self):
        share = (self.high - self.low) / 2 / self.true_pf
        return math.inf if math.isnan(share) else share


def measure(problem, true_pfs, seed, batch=1, max_runs=None):
    """The trial of the limit state that comes out worst; `true_pfs` has the truth of each."""
    sizes, start = [], time.process_time()
    try:
        result = prodaf.analyze(
            problem,
            prodaf.Auto(batch=batch, max_runs=max_runs),
            seed=seed,
            # A vectorised model reports once a round.
            on_progress=lambda progress: sizes.append(progress.wanted),
        )
    except Exception as error:  # it counts as a miss, and the other figures are not lost
        traceback.print_exc()
        return Trial(true_pf=next(iter(true_pfs.values())), runs=sum(sizes), exception=repr(error))
    trials, section = [], result.cheaper_models
    cheaper = section.models.values() if section else ()
    for name, answer in result.limit_states.items():
        low, high = answer.pf_interval or (math.nan, math.nan)
        trial = Trial(
            true_pf=float(true_pfs[name]),
            pf=answer.pf,
            low=low,
            high=high,
            converged=result.converged,
            runs=result.solver_runs.total,
            cheaper_runs=sum(model.runs.total for model in cheaper),
            rounds=answer.diagnostics.get("rounds", 0),
            waves=sum(math.ceil(size / batch) for size in sizes),
            seconds=time.process_time() - start,
            notes=tuple(map(code_of, answer.notes)),
        )
        trials.append(trial)
    return max(trials, key=lambda trial: trial.error)


def as_black_box(case, seed, batch=1):
    return measure(case.problem(black_box=True), {"g": case.true_pf}, seed, batch)


def everything(by_name):
    return [trial for trials in by_name.values() for trial in trials]


def by_seed(by_name):
    return list(zip(*by_name.values(), strict=True))


def middle(trials, figure="runs"):
    return median(getattr(trial, figure) for trial in trials)


def count(trials, quality):
    return sum(getattr(trial, quality) for trial in trials)


def out_of(trials, quality):
    return f"{count(trials, quality)}/{len(trials)}"


def worst_error(trials):
    worst = max(trial.error for trial in trials)
    return f"{worst:.1%}" if math.isfinite(worst) else "no answer"


def judge_honesty(bench, trials):
    wrong = count(trials, "is_silently_wrong")
    bench.judge(f"none converged while over {FAR_OFF:.0%} off", wrong, wrong == 0)
    if raised := sum(trial.exception is not None for trial in trials):
        bench.judge("no exception", raised, False)
