"""What, besides the study's own files, decides whether a stored run still holds."""

import glob
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from prodaf.adapters import RunFailure
from prodaf_calculix.cards import NARROW_PARAMETERS, is_cut, read_cards
from prodaf_calculix.deck import Deck
from prodaf_calculix.outputs import CalculixOutput
from prodaf_calculix.steps import TIME_PRECISION
from prodaf_calculix.tables import EIGENVALUES

_PLACEHOLDER = re.compile(r"\{\{[^{}\n]*\}\}")
# What stands for a placeholder in the outline: one with no format, and one with a format.
_PLAIN, _FORMATTED = "\x01", "\x02"
_CUT_BACK = 0.25**5  # by default, CalculiX quarters an increment at most five times


@dataclass(frozen=True)
class Outline:
    """What can be known of the deck before its placeholders are filled."""

    deck: Deck
    outside_files: list[Path]  # that it names by absolute paths, at any depth
    is_whole: bool  # False if it includes a file that exists only during a run


def read_outline(source_of: Callable[[str], Path | None]) -> Outline:
    """`source_of` gives the study's file that gets a name in the run's folder."""
    outside: list[Path] = []
    unknown: list[str] = []

    def find(name: str) -> list[Path]:
        if not Path(name).is_absolute():
            return [path] if (path := source_of(name)) and path.is_file() else []
        pattern = re.sub(f"[{_PLAIN}{_FORMATTED}]", "*", glob.escape(name))
        paths = [Path(found) for found in sorted(glob.glob(pattern))]  # noqa: PTH207
        outside.extend(paths := [path for path in paths if path.is_file()])
        return paths

    def text_of(name: str) -> str:
        if not (paths := find(name)):
            unknown.append(name)
        text = "\n".join(path.read_text("utf-8", "surrogateescape") for path in paths)
        return _PLACEHOLDER.sub(lambda found: _FORMATTED if ":" in found[0] else _PLAIN, text)

    try:
        cards = read_cards(text_of, check_widths=False)
    except (RunFailure, OSError):  # a run will fail, and say why
        return Outline(Deck([]), list(dict.fromkeys(outside)), is_whole=False)
    for card in cards:
        if card.file:
            find(card.file)
    return Outline(Deck(cards), list(dict.fromkeys(outside)), is_whole=not unknown)


def first_release_may_misread(outline: Outline, outputs: Iterable[CalculixOutput]) -> bool:
    """Whether prodaf 0.1.0 may have stored wrong values for this model, not to be reused."""
    fields = [output for output in outputs if output.kind not in EIGENVALUES]
    return (
        _may_cut_parameter(outline.deck)
        or (bool(fields) and not outline.is_whole)
        or any(_may_misread(outline.deck, output) for output in fields)
    )


def _may_cut_parameter(deck: Deck) -> bool:
    for card in deck.cards:
        for key, value in card.parameters.items():
            if key in NARROW_PARAMETERS:
                if _PLAIN in value or _FORMATTED in value or is_cut(value, NARROW_PARAMETERS[key]):
                    return True
            elif (_FORMATTED in value and not card.file) or is_cut(value):
                return True
    return False


def _may_misread(deck: Deck, output: CalculixOutput) -> bool:
    steps = deck.steps[output.step - 1 : output.step] if output.step else deck.steps
    is_complex = any(
        step.is_sweep or (step.is_complex and output.mode is not None) for step in steps
    )
    chooses_tables = (
        output.step is not None
        or output.increments == "all"
        or (output.set is None and any(s.requests != deck.steps[-1].requests for s in deck.steps))
    )
    return (
        is_complex
        or (chooses_tables and _times_may_coincide(deck))
        or _may_be_local(deck, output)
        or output.means_two_tables(deck)
    )


def _times_may_coincide(deck: Deck) -> bool:
    """Whether an increment can be printed with the same time as one of an earlier step."""
    elapsed = 0.0
    for step in deck.steps:
        if step.is_eigenproblem or step.is_sweep:
            continue
        period = step.setting(1, 1)
        first = min(step.setting(0, period), period)
        shortest = max(first * _CUT_BACK, min(step.setting(2, 0), first))
        if step.resets_time and len(deck.steps) > 1:
            return True
        if elapsed != 0 and not shortest > 2 * TIME_PRECISION * elapsed:  # or either is NaN
            return True
        elapsed += period
    return False


def _may_be_local(deck: Deck, output: CalculixOutput) -> bool:
    if not output.depends_on_axes or not deck.has_local_axes(at_nodes=output.is_at_nodes):
        return False
    if deck.is_same_in_local_axes(output.component):
        return False
    cards = deck.find("*NODEPRINT" if output.is_at_nodes else "*ELPRINT")
    return any(card.parameters.get("GLOBAL") != "YES" for card in cards)
