"""A whole result, as its registered sections describe it."""

import pkgutil
from collections.abc import Iterator, Mapping

from prodaf.presentation.cells import Data
from prodaf.presentation.parts import Chart, Part, Presentation
from prodaf.sections import SECTIONS


def presentations(result: Data | None = None) -> Iterator[Presentation]:
    """Those of the sections that `result` has; without one, all."""
    for name, each in SECTIONS.items():
        if result is None or (any(nested(result, name)) if each.is_nested else result.get(name)):
            yield pkgutil.resolve_name(each.presentation)


def nested(result: Data, key: str) -> Iterator[tuple[tuple[str, ...], Data]]:
    """The place of each limit state and section that has an answer under `key`, and that answer."""
    owners: dict[tuple[str, ...], Data] = {
        **{("limit_states", name): answer for name, answer in result["limit_states"].items()},
        **{(name,): answer for name, answer in result.items() if _is_section(answer)},
    }
    return ((place, owner[key]) for place, owner in owners.items() if owner.get(key))


def parts(result: Data) -> list[Part]:
    """A part that lies within another follows it. No section's warnings are left out."""
    found = [part for each in presentations(result) for part in each.parts(result)]
    for name, answer in result.items():
        if name not in SECTIONS and _is_section(answer):
            found.append(Part(name, (name,), answer))
    turn = {part.place: index for index, part in enumerate(found) if part.answer}
    ranks = [
        (turn.get(part.place[:-1], index), len(part.place)) for index, part in enumerate(found)
    ]
    return [part for _, part in sorted(zip(ranks, found, strict=True), key=lambda pair: pair[0])]


def figures(result: Data) -> Iterator[Chart]:
    """The charts of result.json's content, in reading order. Nothing is drawn yet."""
    for each in presentations(result):
        if each.charts:
            yield from pkgutil.resolve_name(each.charts)(result)


def _is_section(answer: object) -> bool:
    return isinstance(answer, Mapping) and isinstance(answer.get("converged"), bool)
