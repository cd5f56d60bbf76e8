"""A result at each node or element, and the choice of one of its components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from prodaf.adapters.array_outputs import Entries, von_mises
from prodaf.arrays import Array
from prodaf.errors import RunFailure, suggestion

VECTOR = ("x", "y", "z")
TENSOR = ("xx", "yy", "zz", "xy", "yz", "xz")


@dataclass(frozen=True)
class Field:
    values: Array  # (entries, components)
    components: tuple[str, ...]  # their names, where they are known
    entries: Entries

    def at(self, number: int) -> "Field":
        """The part at one node or element."""
        entries = self.entries
        if not (chosen := entries.numbers == number).any():
            raise RunFailure(f"it has no value at {entries.kind} {number}")
        return replace(
            self, values=self.values[chosen], entries=Entries(entries.kind, entries.numbers[chosen])
        )

    def tensors(self) -> Array:
        """Shape (entries, 6)."""
        return np.column_stack([self.component(name) for name in TENSOR])

    def component(self, name: str | int | None) -> Array:
        count = self.values.shape[1]
        known = list(self.components)
        known += ["magnitude"] * ("x" in known) + ["mises"] * (set(TENSOR) <= set(known))
        if (name is None and count == 1) or (isinstance(name, int) and name <= count):
            return self.values[:, (name or 1) - 1]
        if name not in known:
            hint = suggestion(str(name), known) if known else "give its number"
            wanted = "add `component`" if name is None else f"{name!r} is not one"
            raise RunFailure(f"the field has {count} component(s), and {wanted}; {hint}")
        if name == "mises":
            return von_mises(self.tensors())
        if name == "magnitude":
            return np.linalg.norm(self.values[:, :3], axis=1)
        return self.values[:, known.index(name)]


def join_blocks(blocks: Iterable[tuple[str, Array]]) -> tuple[dict[str, Array], Array]:
    """The cells by type, as `Entries` has them, and the place there of each cell of the blocks."""
    listed = list(blocks)
    kinds = list(dict.fromkeys(kind for kind, _ in listed))
    cells = {k: np.concatenate([nodes for kind, nodes in listed if kind == k]) for k in kinds}
    ranks = np.repeat([kinds.index(kind) for kind, _ in listed], [len(x) for _, x in listed])
    return cells, np.argsort(np.argsort(ranks, kind="stable"))


def in_space(points: Array) -> Array:
    """With three coordinates."""
    return np.pad(np.asarray(points, float), [(0, 0), (0, 3 - points.shape[1])])
