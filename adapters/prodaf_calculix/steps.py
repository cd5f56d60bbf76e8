"""The step, mode and increment of each table of a .dat file, which gives only a rounded time.

The deck and the .sta file tell when each request can have been printed. A request's tables are
matched with those occasions in order, once as early and once as late as they can be. Where the two
agree the step is certain. Where they do not, the table keeps every step that it could belong to.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from prodaf.adapters import parse_number
from prodaf_calculix.dat import Printout
from prodaf_calculix.deck import Deck, Step
from prodaf_calculix.tables import EIGENVALUES, Table, complex_table, unreadable_table

TIME_PRECISION = 6e-6  # the .sta file has six digits, and the .dat file seven
_Request = tuple[str, str]


@dataclass(frozen=True)
class _Occasion:
    """Room for one table, or for any number, whose times lie between two bounds."""

    step: int
    earliest: float = -math.inf
    latest: float = math.inf
    holds_many: bool = False
    is_ordered: bool = False  # whether the times of its tables never fall

    def admits(self, time: float, steps: range) -> bool:
        slack = TIME_PRECISION * abs(time)
        return self.step in steps and not (
            time < self.earliest - slack or time > self.latest + slack
        )


def place_tables(printout: Printout, deck: Deck, status: str) -> list[Table]:
    """The tables with their steps and modes, and with real and imaginary parts joined."""
    tables = printout.tables
    for table in tables:
        table.steps = range(1, len(deck.steps) + 1)
    if not deck.steps:
        return tables
    if [step for _, step in printout.step_lines] == [step.number for step in deck.steps]:
        for start, step in printout.step_lines:
            for table in tables[start:]:
                table.steps = range(step, step + 1)
    _place_eigenvalues(tables, deck)
    _place_modes(printout, deck)
    times = {} if deck.is_restart else _increment_times(status)
    by_request: dict[_Request, list[Table]] = defaultdict(list)
    for table in tables:
        if table.quantity not in EIGENVALUES:
            by_request[table.quantity, table.set].append(table)
    joined: dict[int, Table | None] = {}
    for request, printed in by_request.items():
        states = [table for table in printed if table.mode is None]
        stamps = [table.time for table in states]
        if not _match(states, stamps, list(_occasions(deck, times, request))):
            _match(states, stamps, list(_loose_occasions(deck, times)))
        joined |= _join(printed, deck, request)
    return [kept for table in tables if (kept := joined.get(id(table), table))]


def _increment_times(status: str) -> dict[int, list[float]]:
    times = defaultdict(list)
    for fields in map(str.split, status.splitlines()):
        # An attempt that did not converge has a U after its number.
        if len(fields) == 7 and all(map(str.isdigit, fields[:4])):
            times[int(fields[0])].append(parse_number(fields[4]))
    return dict(times)


def _place_eigenvalues(tables: list[Table], deck: Deck) -> None:
    """Place the tables of eigenvalues, and bound the steps of the tables between them."""
    for quantity in EIGENVALUES:
        found = [table for table in tables if table.quantity == quantity]
        occasions = [
            _Occasion(step.number, diameter, diameter)
            for step in deck.steps
            if step.is_eigenproblem and (step.procedure == "*BUCKLE") == (quantity == "buckling")
            for diameter in step.diameters or [math.nan]
        ]
        _match(found, [math.nan if t.diameter is None else t.diameter for t in found], occasions)
    start, stop = 1, len(deck.steps) + 1
    for table in tables:
        if table.quantity in EIGENVALUES:
            start = table.steps.start + (len(table.steps) == 1)
        elif start < table.steps.stop:
            table.steps = range(max(start, table.steps.start), table.steps.stop)
    for table in reversed(tables):
        if table.quantity in EIGENVALUES:
            stop = table.steps.stop
        elif stop > table.steps.start:
            table.steps = range(table.steps.start, min(stop, table.steps.stop))


def _place_modes(printout: Printout, deck: Deck) -> None:
    """Nothing marks the end of the last mode shape, so its tables are counted off."""
    eigenvalues, mode, time = None, None, math.nan
    seen: Counter[_Request] = Counter()
    for index, table in enumerate(printout.tables):
        if index in printout.mode_lines:
            mode, time, seen = printout.mode_lines[index], table.time, Counter()
        if table.quantity in EIGENVALUES:
            eigenvalues, mode = table, None
        elif mode is not None:
            owner = eigenvalues or table
            step, request = deck.steps[owner.steps[-1] - 1], (table.quantity, table.set)
            copies = step.requests[request] if len(owner.steps) == 1 else 1
            seen[request] += 1
            if table.time == time and seen[request] <= copies * (1 + step.is_complex):
                table.mode, table.steps, table.diameter = mode, owner.steps, owner.diameter
            else:
                mode = None


def _occasions(deck: Deck, times: dict[int, list[float]], request: _Request) -> Iterator[_Occasion]:
    elapsed = 0.0  # in modal dynamic steps, which the .sta file leaves out; NaN if not known
    for step in deck.steps:
        copies, start = step.requests[request], elapsed
        if step.procedure == "*MODALDYNAMIC":
            is_open_ended = "STEADYSTATE" in step.card.parameters or deck.is_restart
            elapsed += math.nan if is_open_ended else step.setting(1, math.nan)
        elif step.procedure != "*FREQUENCY" or elapsed:
            elapsed = math.nan
        if not copies:
            continue
        if step.procedure == "*BUCKLE":  # the static solution from which it starts
            yield from [_Occasion(step.number)] * copies
        elif step.procedure == "*MODALDYNAMIC":
            after = start * (1 + 3 * TIME_PRECISION)
            yield _Occasion(step.number, after, elapsed, holds_many=True, is_ordered=True)
        elif step.is_sweep:
            yield _sweep(step)
        elif step.is_eigenproblem:
            continue
        elif step.number in times:
            for time in times[step.number]:
                yield from [_Occasion(step.number, time, time)] * copies
        else:
            yield _Occasion(step.number, holds_many=True)


def _sweep(step: Step) -> _Occasion:
    if not step.is_complex:
        return _Occasion(step.number, holds_many=True)
    bounds = step.setting(0, 0), step.setting(1, math.inf)
    return _Occasion(step.number, *bounds, holds_many=True, is_ordered=True)


def _loose_occasions(deck: Deck, times: dict[int, list[float]]) -> Iterator[_Occasion]:
    """For procedures that print at times which the .sta file does not list."""
    resets_time = any(step.resets_time for step in deck.steps)
    for step in deck.steps:
        if step.procedure == "*BUCKLE" or not step.is_eigenproblem:
            is_timed = step.number - 1 in times and step.number in times and not resets_time
            start = times[step.number - 1][-1] if is_timed else -math.inf
            has_end = step.number + 1 in times and step.number in times and not resets_time
            end = times[step.number + 1][0] if has_end else math.inf
            yield _Occasion(step.number, start, end, holds_many=True)


def _match(tables: list[Table], times: Sequence[float], occasions: list[_Occasion]) -> bool:
    """Narrow the tables' steps. Return False, and change nothing, if they do not fit."""
    items = [(time, table.steps) for time, table in zip(times, tables, strict=True)]
    first = _first_fit(items, occasions, 1)
    last = _first_fit(items[::-1], occasions[::-1], -1)
    if first is None or last is None:
        return False
    for table, low, high in zip(tables, first, reversed(last), strict=True):
        table.steps = range(low, high + 1)
    return True


def _first_fit(
    items: list[tuple[float, range]], occasions: list[_Occasion], direction: int
) -> list[int] | None:
    steps: list[int] = []
    index, previous = 0, math.nan
    for time, allowed in items:
        if steps:
            turns_back = occasions[index].is_ordered and direction * (time - previous) < 0
            index += turns_back or not occasions[index].holds_many
        while index < len(occasions) and not occasions[index].admits(time, allowed):
            index += 1
        if index == len(occasions):
            return None
        steps.append(occasions[index].step)
        previous = time
    return steps


def _join(printed: list[Table], deck: Deck, request: _Request) -> dict[int, Table | None]:
    """Number the repeats of a time, and give what replaces each part of a complex result."""
    replaced: dict[int, Table | None] = {}
    repeats: Counter[object] = Counter()
    for instant, group in groupby(printed, lambda table: table.instant):
        tables = list(group)
        steps = [deck.steps[number - 1] for number in tables[0].steps]
        if tables[0].mode is None:
            steps = [s for s in steps if s.procedure == "*BUCKLE" or not s.is_eigenproblem]
        layouts = {(step.requests[request] or 1, step.is_complex) for step in steps}
        if len(layouts) != 1 and any(is_complex for _, is_complex in layouts):
            cause = f"the table of {request[0]} at {tables[0].time:g} may or may not be complex"
            replaced |= {id(table): unreadable_table(table, cause) for table in tables}
            continue
        copies, is_complex = min(layouts, default=(1, False))
        size = copies * (1 + is_complex)
        for start in range(0, len(tables), size):
            real, imaginary = tables[start : start + copies], tables[start + copies : start + size]
            for index, table in enumerate(real):
                table.repeat = repeats[instant]
                if is_complex:
                    partner = imaginary[index] if index < len(imaginary) else None
                    replaced[id(table)] = complex_table(table, partner)
            replaced |= dict.fromkeys(map(id, imaginary))
            repeats[instant] += 1
    return replaced
