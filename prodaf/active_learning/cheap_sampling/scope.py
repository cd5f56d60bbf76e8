"""Which limit states are analysed by sampling a cheap model, and which by kriging without it."""

from collections.abc import Iterable, Iterator

from prodaf.active_learning.cheap_sampling import settings
from prodaf.errors import InputError
from prodaf.execution import Runner
from prodaf.problem import Evaluator, Margin, Problem, Response


class UnusedCheaperModels(dict[str, str]):
    """By true model, why a study does not sample its cheaper models."""

    @classmethod
    def of(cls, runner: Runner) -> "UnusedCheaperModels":
        return runner.shared.setdefault(cls, cls())

    def add(self, problem: Problem, names: Iterable[str], reason: str) -> None:
        for model in wide_solvers(problem, names):
            self.setdefault(model, reason)


def wide_solvers(problem: Problem, names: Iterable[str]) -> list[str]:
    """The solvers behind these names that have a cheaper model, and too many inputs to fit both.

    One that gives gradients tells as much in each run as kriging needs.
    """
    instant = problem.instant
    return [
        model
        for model in (instant.solvers_behind(names) if problem.approximations else ())
        if model in instant.cheaper_models
        and not instant.models[model].gradients
        and _inputs(instant, model) >= settings.FEWEST_INPUTS
    ]


def is_fitted_alone(response: Response) -> bool:
    """Whether its surrogate, if it gets one, leaves out any cheaper model."""
    return not response.derivatives and response.space.dimension >= settings.FEWEST_INPUTS


def is_sampled(margin: Margin, evaluator: Evaluator) -> bool:
    models = wide_solvers(evaluator.problem, margin.outputs) if margin.solvers else []
    return bool(models) and not UnusedCheaperModels.of(evaluator.runner).keys() & models


def inputs_to_krige(margin: Margin, evaluator: Evaluator) -> int | None:
    """The inputs of the margin's solvers, if the study could afford to fit them alone."""
    if not is_sampled(margin, evaluator):
        return None
    runner, counts = evaluator.runner, [each.space.dimension for each in margin.solvers]
    fewest = max(settings.FEWEST_RUNS_FOR_EACH_INPUT * sum(counts), runner.solver_runs + 1)
    if runner.budget is None:
        return sum(counts) if max(counts) <= settings.MOST_INPUTS_TO_KRIGE else None
    return sum(counts) if runner.budget >= fewest else None


def likely_true_runs(limit_states: int) -> tuple[int, int]:
    """From few to many, of such a solver."""
    each = settings.FEWEST_PLACED_RUNS + settings.SAFE_SIDE_RUNS
    return settings.ORDINARY_RUNS + each * limit_states, settings.DEFAULT_RUNS * limit_states


def refuse_beside(
    problem: Problem, what: str, key: tuple[str, ...], names: Iterable[str] | None = None
) -> None:
    """Raise InputError if `what` needs a surrogate that would be too large to fit unasked.

    It is of the solvers behind the `names`; by default, of all.
    """
    for model in wide_solvers(problem, problem.names_read if names is None else names):
        if (count := _inputs(problem.instant, model)) > settings.MOST_INPUTS_TO_KRIGE:
            raise InputError(
                f"the model {model!r} has {count:,} random inputs, so auto samples its cheaper "
                f"model and fits no surrogate, which {what} needs; leave out that, or leave out "
                "`approximates` and allow more true runs than there are inputs",
                key,
            )


def require_surrogates(
    problem: Problem, runner: Runner, what: str, names: Iterable[str] | None = None
) -> None:
    """Have those solvers fitted for the rest of the study, and their cheaper models left out."""
    reason = (
        f"{what} needs a surrogate, which from {settings.FEWEST_INPUTS} inputs is fitted to the "
        "true runs alone"
    )
    names = problem.names_read if names is None else names
    UnusedCheaperModels.of(runner).add(problem, names, reason)


def surrogate_needs(problem: Problem) -> Iterator[tuple[str, tuple[str, ...], Iterable[str]]]:
    """What in the problem a sampled cheap model cannot serve: its words, key and names read."""
    if problem.observations:
        yield "[observations]", ("observations",), problem.names_read
    for name, limit_state in problem.limit_states.items():
        key, names = ("limit_states", name), limit_state.names
        if wide_solvers(problem, names):
            if problem.period_of(names):
                yield "failure over a period", key, names
            elif what := output_without_cheaper_model(problem, names):
                yield what, key, names


def output_without_cheaper_model(problem: Problem, names: Iterable[str]) -> str | None:
    """Words for a solver's output that these names read, and that no cheaper model gives."""
    instant = problem.instant
    read = _read_directly(instant, names)
    for output in (o for o in instant.solver_outputs_behind(names) if o in read):
        # Each level stands in only for outputs that the one above it gives.
        levels = instant.cheaper_models.get(instant.producers[output], ())
        if not (levels and output in instant.approximations[levels[0]].output_names):
            return f"reading {output!r}, an output of no cheaper model,"
    return None


def _inputs(problem: Problem, model: str) -> int:
    return len(problem.variables_behind(problem.model_inputs[model]))


def _read_directly(problem: Problem, names: Iterable[str]) -> set[str]:
    """These names and, through formulas but not through solvers, all that lies behind them."""
    found = set(names)
    for model in {problem.producers[name] for name in found if name in problem.producers}:
        if problem.models[model].is_cheap and len(problem.solved_with(model)) == 1:
            found |= _read_directly(problem, problem.model_inputs[model])
    return found
