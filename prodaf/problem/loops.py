"""Feedback loops: finding them among the models, and the order in which each is swept."""

import graphlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

import pydantic

from prodaf.errors import InputError, suggestion
from prodaf.options import Number, Positive, PositiveCount, options


@options
class Coupling:
    """How models that read each other's outputs are brought to agree.

    Parameters
    ----------
    start : dict of float, optional
        First guesses of enough outputs to set each loop going.
    tolerance : float, default 1e-08
        How closely each guess must agree with what comes back, relative to its size.
    max_iterations : int, default 30
        The most passes round a loop.
    fit_disciplines : bool, default True
        Whether active learning fits each model of a loop, rather than the loop's settled outputs.
    """

    start: dict[str, Number] = field(default_factory=dict)
    tolerance: Annotated[Positive, pydantic.Field(lt=1)] = 1e-8
    max_iterations: PositiveCount = 30
    # It has no effect on what the models give, so it is no part of a problem's identity.
    fit_disciplines: bool = field(default=True, repr=False)


@dataclass(frozen=True)
class Loop:
    models: tuple[str, ...]  # in the order of one sweep
    guessed: tuple[str, ...]  # the outputs that a sweep reads before it has made them
    exchanged: tuple[str, ...]  # all the numbers that its models read of each other
    inputs: tuple[str, ...]  # what it reads from outside

    def __str__(self) -> str:
        return " -> ".join((*self.models, self.models[0]))


def find_loops(
    inputs: Mapping[str, Sequence[str]],
    producers: Mapping[str, str],
    files: Collection[str],
    start: Collection[str],
) -> list[Loop]:
    """The loops among models with these `inputs`. Raise InputError unless `start` suits them."""
    behind = {model: _models_behind(model, inputs, producers) for model in inputs}
    groups = dict.fromkeys(
        tuple(other for other in inputs if other in behind[model] and model in behind[other])
        for model in inputs
        if model in behind[model]
    )
    reads = [
        {model: [n for n in inputs[model] if producers.get(n) in group] for model in group}
        for group in groups
    ]
    fed_back = [n for group in reads for names in group.values() for n in names if n not in files]
    for name in start:
        if name not in fed_back:
            cause = f"no loop of models passes a number {name!r}; {suggestion(name, fed_back)}"
            raise InputError(cause, ("coupling", "start", name))
    loops = []
    for group in reads:
        order = _sweep_order(group, producers, files, start)
        read = [(model, name) for model in order for name in inputs[model]]
        inner = [(model, name) for model, name in read if name in group[model]]
        guessed = [n for model, n in inner if order.index(producers[n]) >= order.index(model)]
        exchanged = [name for _, name in inner if name not in files]
        outer = [name for model, name in read if name not in group[model]]
        loops.append(Loop(*(tuple(dict.fromkeys(x)) for x in (order, guessed, exchanged, outer))))
    return loops


def _models_behind(
    model: str, inputs: Mapping[str, Sequence[str]], producers: Mapping[str, str]
) -> set[str]:
    reached: set[str] = set()
    pending = [model]
    while pending:
        fresh = {producers[name] for name in inputs[pending.pop()] if name in producers} - reached
        reached |= fresh
        pending += fresh
    return reached


def _sweep_order(
    reads: Mapping[str, Sequence[str]],
    producers: Mapping[str, str],
    files: Collection[str],
    start: Collection[str],
) -> list[str]:
    waiting = dict(reads)
    order: list[str] = []
    lacking: list[str] = []
    while waiting:
        needs = {
            model: [n for n in names if producers[n] in waiting and n not in (*start, *lacking)]
            for model, names in waiting.items()
        }
        able = [model for model, names in needs.items() if not any(n in files for n in names)]
        if not able:
            raise _only_files(needs, producers, files)
        model = min(able, key=lambda model: len(needs[model]))
        lacking += needs[model]
        order.append(model)
        del waiting[model]
    if lacking:
        guesses = ", ".join(f"{name} = ..." for name in lacking)
        raise InputError(
            f"the models {' -> '.join([*order, order[0]])} read each other's outputs in a loop, "
            f"which needs starting values: under [coupling], write start = {{ {guesses} }}",
            ("models", order[0]),
        )
    return order


def _only_files(
    needs: Mapping[str, Sequence[str]], producers: Mapping[str, str], files: Collection[str]
) -> InputError:
    graph = {model: [producers[n] for n in names if n in files] for model, names in needs.items()}
    cycle = list(needs)
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
    return InputError(
        f"files go all the way round the loop {' -> '.join(cycle)}; a file has no starting value, "
        "so one of these steps must pass only numbers",
        ("models", cycle[0], "input_files"),
    )
