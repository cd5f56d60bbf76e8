"""A result's charts by name, and the curves that only the problem can give."""

from collections.abc import Mapping
from typing import Any, overload

from matplotlib.figure import Figure

from prodaf.errors import InputError
from prodaf.presentation.cells import Data
from prodaf.presentation.drawing import largest, literal
from prodaf.presentation.outline import figures
from prodaf.presentation.parts import Chart
from prodaf.problem import Problem
from prodaf.results import Result, plain_data


def with_curves(result: Result, problem: Problem, most: int | None = 6) -> dict[str, Any]:
    """The content of result.json, with "curves" of the margins and outputs. No solver is run.

    Each takes some tenths of a second, so only the `most` likeliest limit states have them.
    """
    from prodaf.responses import response_curves

    if result.design or not result.limit_states:  # a design's answers are not those of `problem`
        return result.to_dict()
    if unknown := [name for name in result.limit_states if name not in problem.limit_states]:
        raise InputError(f"it lacks the result's limit state {unknown[0]!r}", ("problem",))
    if most is not None and len(result.limit_states) > most:
        likeliest = largest({name: each.pf for name, each in result.limit_states.items()}, most)
        problem = problem.replace(limit_states={n: problem.limit_states[n] for n in likeliest})
    return {**result.to_dict(), "curves": plain_data(response_curves(problem, result))}


@overload
def plot(
    result: Result | Data,
    key: None = None,
    of: str | None = None,
    *,
    problem: Problem | None = None,
) -> dict[str, Figure]: ...
@overload
def plot(
    result: Result | Data, key: str, of: str | None = None, *, problem: Problem | None = None
) -> Figure: ...
def plot(
    result: Result | Data,
    key: str | None = None,
    of: str | None = None,
    *,
    problem: Problem | None = None,
) -> Figure | dict[str, Figure]:
    """The chart called `key`, such as "importance"; without a key, all charts by name.

    Parameters
    ----------
    result : Result or dict
        A result, or the content of result.json.
    key : str, optional
        The chart's name.
    of : str, optional
        The limit state, response or variable, where several have the chart.
    problem : Problem, optional
        The one that was analysed; it adds the distributions of its margins and outputs.
    """
    if isinstance(result, Result):
        data: Data = result.to_dict() if problem is None else with_curves(result, problem, None)
    elif problem is None:
        data = result
    else:
        raise InputError("this goes only with a Result, which has the surrogate", ("problem",))
    if not isinstance(data, Mapping) or "limit_states" not in data:
        raise InputError("should be a Result, or the content of result.json", ("result",))
    every = list(figures(data))
    charts = [chart for chart in every if of is None or of == chart.section[-1]]
    if of is not None and not charts:
        subjects = ", ".join(dict.fromkeys(chart.section[-1] for chart in every)) or "nothing"
        raise InputError(f"there is no chart of {of!r}; there are charts of {subjects}", ("of",))
    if key is None:
        return {chart.name: _titled(chart) for chart in charts}
    found = [chart for chart in charts if key in (chart.key, chart.name, chart.key.split("/")[0])]
    if not found:
        keys = ", ".join(dict.fromkeys(chart.key for chart in charts)) or "none"
        raise InputError(f"this result has no chart {key!r}; it has {keys}", ("key",))
    if len(found) > 1:
        names = ", ".join(chart.name for chart in found)
        raise InputError(f"several charts are called {key!r}; ask for one of {names}", ("key",))
    return _titled(found[0])


def _titled(chart: Chart) -> Figure:
    figure = chart.figure
    top = 1 - 0.06 / figure.get_figheight()
    figure.suptitle(literal(chart.title, 70), y=top, fontsize=11)
    return figure
