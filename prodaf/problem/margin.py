"""A limit state, seen as a function of standard normal variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, TypeAlias

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.problem.response import Response
from prodaf.variables import JointDistribution

# From rows of a response's own standard normal space to its outputs.
StandIn: TypeAlias = Callable[[Array], Columns]


@dataclass(frozen=True)
class Margin:
    """g(u) for a batch of points; failure is g <= 0, and NaN means that g is unknown there.

    `space` holds only the variables on which g depends. `combine` is the cheap, exact part: it
    takes those variables' physical values and the outputs of `responses`, and gives g.
    """

    name: str
    space: JointDistribution
    responses: tuple[Response, ...]
    outputs: tuple[str, ...]  # those of the responses' outputs that it reads
    combine: Callable[[Columns, int], Array]
    surrogates: Mapping[str, StandIn] = field(default_factory=dict)

    def __call__(self, u: Array) -> Array:
        return self.combine(self.values(u), len(u))

    def at(self, point: Array) -> float:
        return float(self(point[None])[0])

    def values(self, u: Array) -> dict[str, Array]:
        """The physical variables and the solver outputs at `u`."""
        values = self.space.to_physical(u)
        for response in self.responses:
            if surrogate := self.surrogates.get(response.model):
                values.update(surrogate(self.space.project(u, response.space)))
            else:
                run = response.at if response.keeps_samples(len(u)) else response.sample
                values.update(run(values, len(u)))
        return values

    def entries(self, values: Columns, size: int) -> Array | None:
        """g entry by entry, of shape (size, entries), from what `combine` takes; g is the least.

        That has a meaning for `R - stress`, `min(R - stress)` or `fy - max(abs(stress))`. It is
        None where it has none, as for `limit - sum(stress)` or a margin without arrays.
        """
        by_entry = getattr(self.combine, "entries", None)
        return by_entry(values, size) if by_entry else None

    def on(self, surrogates: Mapping[str, StandIn]) -> "Margin":
        """This margin with surrogates, by model name, in place of solvers."""
        return replace(self, surrogates={**self.surrogates, **surrogates})

    @property
    def solvers(self) -> tuple[Response, ...]:
        """The responses that cost solver runs."""
        return tuple(r for r in self.responses if r.model not in self.surrogates)

    @property
    def parts(self) -> Mapping[str, "Margin"]:
        """The margins that it joins, each in its own units; a single limit state has none."""
        return {}

    @property
    def at_one_instant(self) -> "Margin":
        """What surrogates are fitted to: for a margin over a period, that of a single instant."""
        return self

    @property
    def needs_paths(self) -> bool:
        """Whether it reads a process, or a solver that reads the time."""
        return any(part.needs_paths for part in self.parts.values())

    def with_parts(self, change: Callable[["Margin"], "Margin"]) -> Self:
        return self

    def scaled_by(self, scale: Callable[[str], float]) -> Self:
        """The same failure region, with each part divided by the `scale` of its name."""
        return self

    def scaled_like(self, other: Self) -> Self:
        return self

    def balanced(self, u: Array | None = None) -> Self:
        """Scaled by each part's spread over `u`, lest a search follow the smallest unit."""
        return self

    def linearised(self, point: Array) -> "Margin":
        """This margin with each solver that has derivatives replaced by its tangent there."""
        known = self.values(point[None])

        def tangent(response: Response, u: Array) -> Columns:
            x = response.space.to_physical(u)
            steps = np.array([x[v] - known[v] for v in x]).T
            run = {name: column[0] for name, column in response.at(known, 1).items()}
            at = {v: known[v][0] for v in x}
            slopes = {o: gradient.at(at, run) for o, gradient in response.derivatives.items()}
            return {o: known[o] + steps @ np.array([by[v] for v in x]) for o, by in slopes.items()}

        whole = [r for r in self.solvers if r.derivatives.keys() >= {*r.outputs}]
        return self.on({r.model: partial(tangent, r) for r in whole})

    def resolution(self, point: Array) -> float:
        """How far g can move, at a point already run, within the last printed digits."""
        values = self.values(point[None])
        g = self.combine(values, 1)[0]
        moves = []
        for response in self.solvers:
            for output in response.outputs:
                shifted = values[output] + response.resolution(output, values[output])
                moves.append(self.combine({**values, output: shifted}, 1)[0] - g)
        return float(np.linalg.norm(np.nan_to_num(moves)))


@dataclass(frozen=True)
class OpaqueMargin(Margin):
    """One whose `combine` itself `calls` the solvers, at several points for each of its own."""

    calls: tuple[Response, ...] = ()

    @property
    def solvers(self) -> tuple[Response, ...]:
        return self.calls
