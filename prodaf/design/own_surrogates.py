"""The surrogates that the targets' events keep for themselves, made to span the design space."""

from collections.abc import Sequence

from prodaf.design.task import Task
from prodaf.events import OwnSurrogates


def own_surrogates(task: Task) -> Sequence[OwnSurrogates]:
    """They are first fitted at the task's start. Tasks made by `Task.replace` share them."""
    known = task.shared.setdefault("own surrogates", {})
    designs = task.design_evaluator()
    subjects = {target.subject for target in (*task.targets, *task.watched)}
    subjects |= {*task.design.pareto.events} if task.design.pareto else set()
    places = {place for e in designs.events if e.name in subjects for place in e.places}
    for event in designs.events:
        is_innermost = event.places == (event.place,)
        if is_innermost and event.place in places and event.place not in known:
            family = [task.space.problem_at(each) for each in (task.start, *task.space.sample)]
            evaluator = designs.at(task.start).evaluator
            known[event.place] = event.own_surrogates(evaluator, task.seed, family)
    return [each for found in known.values() for each in found]
