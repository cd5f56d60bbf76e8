"""What the cheaper models cost, and how well they agree with the true ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from prodaf.active_learning.cheap_sampling.cheap_margin import SampledRuns
from prodaf.active_learning.cheap_sampling.scope import UnusedCheaperModels
from prodaf.active_learning.model_surrogate import SolverFit
from prodaf.active_learning.multi_fidelity import settings
from prodaf.active_learning.multi_fidelity.cost import cost_of, share_of_true_run
from prodaf.active_learning.multi_fidelity.fit import MultiFidelityFit
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.findings import Finding
from prodaf.problem import Evaluator, Response
from prodaf.results import SolverRuns
from prodaf.results.parts import Section


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """One output of a cheaper model beside that of the next dearer one, where both have run.

    An array counts by the entry that is largest in the dearer model's run, and by its largest of
    all if the sizes differ.
    """

    runs: int
    correlation: float | None
    mean_difference: float | None  # the cheaper one's value less the other's
    std_difference: float | None
    is_used: bool | None  # whether the last surrogate leans on it; None if none was fitted


@dataclass(frozen=True, kw_only=True)
class CheaperModel:
    approximates: str
    runs: SolverRuns  # for a formula, the points to which its surrogate is fitted, or its samples
    cost: float | None  # of one run, as a share of a true one; None if never timed
    cost_source: str | None
    agreement: Mapping[str, Agreement]


@dataclass(frozen=True, kw_only=True)
class CheaperModels(Section):
    """`total_cost` is in true runs: their number, plus each cheaper model's runs times its cost."""

    models: Mapping[str, CheaperModel]
    true_runs: int
    total_cost: float


def cheaper_models(evaluator: Evaluator) -> CheaperModels | None:
    problem, runner = evaluator.problem, evaluator.runner
    if not problem.approximations:
        return None
    fits = list(_levels(SurrogateSet.of(runner).fits))
    responses = [*_with_cheaper(evaluator.responses), *(r for f in fits for r in f.responses)]
    models = {}
    for name in (name for names in problem.cheaper_models.values() for name in names):
        adapter = problem.approximations[name]
        above = [
            r for r in dict.fromkeys(responses) if r.cheaper is not None and r.cheaper.model == name
        ]
        own = [fit for fit in fits if fit.cheaper_model == name]
        runs = runner.cheaper_runs(name)
        if adapter.is_cheap:
            sampled = runner.shared.get(SampledRuns, SampledRuns())[name]
            runs = SolverRuns(new=sampled + sum(fit.cheaper.run_count for fit in own))
        has_cost = runs or adapter.is_cheap or adapter.cost is not None
        outputs = dict.fromkeys(
            o for r in above if r.cheaper is not None for o in r.cheaper.outputs
        )
        models[name] = CheaperModel(
            approximates=adapter.approximates or "",
            runs=runs,
            cost=share_of_true_run(runner, name) if has_cost else None,
            cost_source=cost_of(runner, name).source if has_cost else None,
            agreement={output: _agreement(output, above, own) for output in outputs},
        )
    true_runs = int(runner.solver_runs)
    total = true_runs + sum(model.runs * (model.cost or 0.0) for model in models.values())
    return CheaperModels(
        converged=True, models=models, true_runs=true_runs, total_cost=float(total)
    )


def cheaper_model_findings(
    evaluator: Evaluator, section: CheaperModels | None, *, uses_auto: bool
) -> Iterator[Finding]:
    """A warning for each cheaper model that saved no run, with the reason."""
    problem = evaluator.problem
    for true, names in problem.cheaper_models.items() if section else ():
        response = next((each for each in evaluator.responses if each.model == true), None)
        for name in names:
            assert section
            model = section.models[name]
            used = [agreement.is_used for agreement in model.agreement.values()]
            if true in (unused := UnusedCheaperModels.of(evaluator.runner)):
                reason = unused[true]
            elif not uses_auto and all(each is None for each in used):
                reason = f"only the method auto uses a cheaper model, so {true!r} was run alone"
            elif response is None or not used:
                reason = "it gives none of the outputs that are read"
            elif any(used) or None in used:
                continue
            elif response.space.is_all_discrete:
                reason = "all the inputs are discrete"
            elif (model.cost or 0) >= settings.HIGHEST_USEFUL_COST:
                reason = f"its runs cost as much as those of {true!r}"
            else:
                reason = f"the runs of {true!r} are explained as well without it"
            sentence = f"the cheaper model {name!r} was not used: {reason}"
            yield Finding("cheaper_model_unused", sentence, model=name)


def _levels(fits: Sequence[SolverFit]) -> Iterator[MultiFidelityFit]:
    for fit in fits:
        while isinstance(fit, MultiFidelityFit):
            yield fit
            fit = fit.cheaper


def _with_cheaper(responses: Sequence[Response]) -> Iterator[Response]:
    for response in responses:
        yield response
        if response.cheaper is not None:
            yield from _with_cheaper([response.cheaper])


def _agreement(
    output: str, above: Sequence[Response], fits: Sequence[MultiFidelityFit]
) -> Agreement:
    pairs = np.array([pair for response in above for pair in _pairs(output, response)])
    y, cheap = (pairs[np.isfinite(pairs).all(axis=1)] if len(pairs) else np.empty((0, 2))).T
    do_vary = len(y) > 2 and np.ptp(y) > 0 and np.ptp(cheap) > 0
    fitted = [fit for fit in fits if fit.is_fitted]
    return Agreement(
        runs=len(y),
        correlation=float(np.corrcoef(y, cheap)[0, 1]) if do_vary else None,
        mean_difference=float(np.mean(cheap - y)) if len(y) else None,
        std_difference=float(np.std(cheap - y, ddof=1)) if len(y) > 1 else None,
        is_used=any(output in fit.corrected for fit in fitted) if fitted else None,
    )


def _pairs(output: str, response: Response) -> Iterator[tuple[float, float]]:
    assert response.cheaper is not None
    names = response.cheaper.space.names
    cheap = {tuple(x[n] for n in names): y[output] for x, y in response.cheaper.runs_since(0)}
    for x, outputs in response.runs_since(0):
        if (other := cheap.get(tuple(x[name] for name in names))) is not None:
            own, other = np.ravel(outputs[output]), np.ravel(other)
            first = np.argmax(np.abs(own))
            yield own[first], other[first if len(own) == len(other) else np.argmax(np.abs(other))]
