"""The damaged states that have been run, each with its own surrogate."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError
from prodaf.progressive.cascade import groups
from prodaf.progressive.structure import DamageableStructure, Outputs
from prodaf.progressive.surfaces import SPARE_RUNS, Basis, Surfaces
from prodaf.surrogates.gaussian_process.features import COVERED_SCORE

Key: TypeAlias = tuple[int, ...]  # the failed members of which the solvers are told

STANDS, MECHANISM, LOST = range(3)
_REACH = 2.0  # of a design from its centre, in standard deviations
# A point is uncertain unless the nearest run of another kind is this many times as far.
_CLEARLY_NEARER = 4.0
# Each entry has a surface in each state, and is held for every sample of a cascade.
_MOST_ENTRIES = 500


class State:
    """The runs of one state, in the solvers' standard normal space."""

    def __init__(self, inputs: int, outputs: int) -> None:
        self.u, self.y = np.empty((0, inputs)), np.empty((0, outputs))
        self.kinds = np.empty(0, dtype=int)
        self.surfaces: Surfaces | None = None
        self.is_checked = False

    @property
    def missing_runs(self) -> int:
        """How many more runs its first surface needs; a mechanism needs none."""
        standing = int(np.sum(self.kinds == STANDS))
        return max(self.u.shape[1] + 2 + SPARE_RUNS - standing, 0) if standing else 0


class DamageStateSurrogates:
    """Stands in for the solvers in the states that are open."""

    def __init__(self, structure: DamageableStructure, rng: np.random.Generator) -> None:
        self.structure = structure
        self.states: dict[Key, State] = {}
        self.bounded: tuple[str, ...] = ()  # the inputs that stand for design variables
        self._rng = rng
        self._space = structure.solver_space
        self._basis = Basis(self._space)
        self._entries: dict[str, int] = {}  # of the outputs that are arrays

    def key(self, failed: Array) -> Key:
        return tuple(np.flatnonzero(failed & self.structure.is_told).tolist())

    @property
    def points_to_open(self) -> int:
        return self._space.dimension + 2 + SPARE_RUNS

    def open(self, centres: Mapping[Key, Array]) -> None:
        """Probe each state, and run a design about its centre unless it is a mechanism."""
        size, probes = self._space.dimension, {}
        for key, centre in centres.items():
            towards = centre + 0.2 * self._rng.standard_normal(size)
            towards *= _REACH / np.linalg.norm(towards)
            probes[key] = np.array([np.zeros(size), centre + towards, -towards])
        self.run(probes)
        self.complete(centres)

    def complete(self, centres: Mapping[Key, Array]) -> None:
        """Add runs to those of these states that stand but have too few for a surface."""
        for attempt in range(4):
            designs = {}
            for key, centre in centres.items():
                state = self.states[key]
                if count := state.missing_runs:
                    about = state.u[state.kinds == STANDS].mean(axis=0) if attempt else centre
                    designs[key] = about + _REACH / (1 + attempt) * self._directions(count)
            self.run(designs)

    def run(self, points: Mapping[Key, Array]) -> None:
        """Run all these states' points as one batch, and refit."""
        if not points:
            return
        reach = np.where(np.isin(self._space.names, self.bounded), COVERED_SCORE, np.inf)
        points = {key: _reflected(u, reach) for key, u in points.items()}
        structure, sizes = self.structure, [len(each) for each in points.values()]
        failed = np.repeat(self._flags(points), sizes, axis=1)
        found = structure.solve(self._space.to_physical(np.vstack([*points.values()])), failed)
        y = self._table(found.values)
        kinds = np.select([found.is_mechanism, found.is_unknown], [MECHANISM, LOST], STANDS)
        owners = np.repeat(np.arange(len(points)), sizes)
        for index, (key, u) in enumerate(points.items()):
            state = self.states.setdefault(key, State(u.shape[1], y.shape[1]))
            state.u, state.y = np.vstack([state.u, u]), np.vstack([state.y, y[owners == index]])
            state.kinds = np.concatenate([state.kinds, kinds[owners == index]])
            stands = state.kinds == STANDS
            if stands.any() and not state.missing_runs:
                x = self._space.to_physical(state.u[stands])
                state.surfaces = Surfaces(self._basis, x, state.y[stands], self._rng)

    def _table(self, outputs: Columns) -> Array:
        """A column for each number, and for each entry of an array."""
        self._entries = {name: y.shape[1] for name, y in outputs.items() if y.ndim == 2}
        if (count := sum(self._entries.values())) > _MOST_ENTRIES:
            raise InputError(
                f"the solvers' arrays have {count:,} entries, and the search takes "
                f"{_MOST_ENTRIES}; give each member's peak as an output",
                ("progressive",),
            )
        table = np.column_stack(list(outputs.values()))
        for state in self.states.values():
            if state.y.shape[1] != table.shape[1]:  # an array's size is unknown until a run stands
                state.y = np.full((len(state.y), table.shape[1]), np.nan)
        return table

    def _by_output(self, table: Array) -> dict[str, Array]:
        names = self.structure.outputs
        ends = np.cumsum([self._entries.get(name, 1) for name in names])
        parts = zip(names, np.split(table, ends[:-1], axis=1), strict=True)
        return {name: part if name in self._entries else part[:, 0] for name, part in parts}

    def __call__(self, x: Columns, failed: Array) -> Outputs:
        names, size = self.structure.outputs, failed.shape[1]
        shape = size, sum(self._entries.get(name, 1) for name in names)
        values, errors = np.full(shape, np.nan), np.zeros(shape)
        is_mechanism, is_ambiguous = np.zeros((2, size), dtype=bool)
        for rows in groups(failed & self.structure.is_told[:, None]):
            if (state := self.states.get(self.key(failed[:, rows[0]]))) is None:
                continue
            here = {name: x[name][rows] for name in self._space.names}
            if state.surfaces:
                values[rows], errors[rows] = state.surfaces(here, len(rows))
            if (state.kinds == MECHANISM).all():
                is_mechanism[rows] = True
            elif state.kinds.any() and (state.kinds != LOST).any():
                is_mechanism[rows], is_ambiguous[rows] = self._classify(state, here)
        return Outputs(
            values=self._by_output(values),
            errors={name: each for name, each in self._by_output(errors).items() if each.any()},
            is_mechanism=is_mechanism,
            is_unknown=np.isnan(values[:, 0]) & ~is_mechanism,
            is_ambiguous=is_ambiguous,
        )

    def _classify(self, state: State, x: Columns) -> tuple[Array, Array]:
        """Whether each point is a mechanism, as the nearest run is, and if that is uncertain."""
        from scipy.spatial.distance import cdist

        distances = cdist(np.clip(self._space.to_standard(x), -37, 37), state.u)
        stands, mechanism, lost = (
            distances[:, state.kinds == kind].min(axis=1, initial=np.inf) for kind in range(3)
        )
        near, far = np.minimum(stands, mechanism), np.maximum(stands, mechanism)
        return mechanism < stands, (far < _CLEARLY_NEARER * near) | (lost < near)

    def _flags(self, keys: Iterable[Key]) -> Array:
        return np.array([np.isin(np.arange(len(self.structure.members)), key) for key in keys]).T

    def _directions(self, count: int) -> Array:
        """Unit vectors, at right angles to each other as far as there is room."""
        size = self._space.dimension
        frames = [
            np.linalg.qr(self._rng.standard_normal((size, size)))[0]
            for _ in range(count // size + 1)
        ]
        lengths = self._rng.uniform(0.7, 1.2, (count, 1)) * self._rng.choice([-1, 1], (count, 1))
        return np.vstack(frames)[:count] * lengths


def _reflected(u: Array, reach: Array) -> Array:
    """No solver is asked for a design outside its bounds."""
    inside = u.clip(-reach, reach)
    return (2 * inside - u).clip(-reach, reach)
