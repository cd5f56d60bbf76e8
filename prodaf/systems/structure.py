"""A system's logic, with its events of fixed probability integrated out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from prodaf.arrays import Array, Columns
from prodaf.systems.cut_sets import CutSets
from prodaf.systems.diagram import Diagram
from prodaf.systems.logic import Gate, despite_unknowns


@dataclass(frozen=True)
class Cases:
    """Disjoint ways for the modes to fail, which hold all those that add to the system's Pf."""

    patterns: Array  # for each case, which of the structure's modes have failed
    probabilities: Array


class Structure:
    """Pf = floor + span * P(margin <= 0). Without fixed events the floor is 0, and the span 1.

    The floor is the Pf when no mode fails, and floor + span that when all do. So `pump & yield`
    is no harder to sample than `yield`, however reliable the pump.
    """

    def __init__(self, gate: Gate, events: Mapping[str, float] | None = None) -> None:
        self.gate = gate
        self.fixed = {name: events[name] for name in gate.events if events and name in events}
        self.modes = tuple(name for name in gate.events if name not in self.fixed)
        self.floor, self.span = 0.0, 1.0
        self._known: dict[bytes, float] = {}
        if self.fixed:
            self.floor, ceiling = (
                float(self.diagram.probability(self.fixed | dict.fromkeys(self.modes, state)))
                for state in (0.0, 1.0)
            )
            self.span = max(ceiling - self.floor, 0.0)

    @cached_property
    def diagram(self) -> Diagram:
        return Diagram(self.gate)

    @cached_property
    def cut_sets(self) -> CutSets:
        return CutSets(self.diagram)

    @property
    def needs_luck(self) -> bool:
        """Whether the margin takes one more standard normal variable, for all the fixed events."""
        return bool(self.fixed) and len(self.modes) > 1

    def total(self, pf: float) -> float:
        """The system's Pf, from the probability that its margin fails."""
        return min(self.floor + self.span * pf, 1.0)

    def severity(self, patterns: Array) -> Array:
        """How far, from 0 to 1, each pattern of failed modes takes the Pf through its span."""
        if not self.fixed:
            margins = dict(zip(self.modes, np.where(patterns.T, -1.0, 1.0), strict=True))
            return (self.gate.margin(margins) <= 0).astype(float)
        first, back = distinct(patterns)
        keys = [row.tobytes() for row in patterns[first]]
        if any(key not in self._known for key in keys):
            pf = self.diagram.probability(self._chances(patterns[first])) + np.zeros(len(keys))
            shares = np.clip((pf - self.floor) / (self.span or 1.0), 0, 1)
            self._known.update(zip(keys, shares.tolist(), strict=True))
        return np.array([self._known[key] for key in keys])[back]

    def margin(self, margins: Columns, luck: Array | None = None) -> Array:
        if not self.fixed:
            return self.gate.margin(margins)
        if luck is None:
            return margins[self.modes[0]]
        return despite_unknowns(lambda known: self._with_luck(known, luck), margins)

    def cases(self, patterns: Array, weights: Array) -> Cases:
        """From a weighted sample of the points at which the margin fails."""
        first, back = distinct(patterns)
        severity = self.severity(patterns[first])
        kept = severity > 0
        return Cases(patterns[first][kept], np.bincount(back, weights)[kept] / severity[kept])

    def probability(self, cases: Cases) -> float:
        return self.total(float(cases.probabilities @ self.severity(cases.patterns)))

    def with_fixed(self, cases: Cases) -> dict[str, float]:
        """For each fixed event, the probability that both it and the system's failure occur."""
        if not self.fixed:
            return {}
        patterns = np.vstack([np.zeros(len(self.modes), bool), cases.patterns])
        weights = np.append(1 - cases.probabilities.sum(), cases.probabilities)
        given = self.diagram.given_failed(self._chances(patterns))
        return {name: p * float(np.sum(weights * given[name])) for name, p in self.fixed.items()}

    def _chances(self, patterns: Array) -> dict[str, Any]:
        return {**self.fixed, **dict(zip(self.modes, patterns.T.astype(float), strict=True))}

    def _with_luck(self, margins: Columns, luck: Array) -> Array:
        """The least t at which the modes with g <= t, and luck less t, would fail the system."""
        g = np.column_stack([margins[mode] for mode in self.modes])
        levels = [np.maximum(t, luck - ndtri(self.severity(g <= t[:, None]))) for t in g.T]
        return np.min(levels, axis=0)


def distinct(patterns: Array) -> tuple[Array, Array]:
    """The first row with each pattern, and for every row which of those it equals."""
    packed = np.packbits(np.column_stack([patterns, np.ones(len(patterns), bool)]), axis=1)
    width = packed.shape[1]
    keys = np.ascontiguousarray(packed).view(f"u{width}" if width <= 2 else f"V{width}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]
