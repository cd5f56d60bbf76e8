"""Where a limit state fails: the entries of an array, each with its own Pf."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.results.plain import NOT_IN_JSON


@dataclass(frozen=True)
class HotSpot:
    entry: int  # its place in the array, from 0
    label: float  # its node or element number, its time, or its place from 1
    pf: float  # that it fails, whether or not others do
    beta: float
    beta_error: float  # how far the 95% interval of beta reaches
    share: float  # of the limit state's Pf, in which an entry with this label is the worst
    coordinates: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class HotSpots:
    """The entries of one output. Those in result.json are bounded in number.

    Parameters
    ----------
    output : str
        The array, or the peak behind which it lies.
    kind : {"node", "element", "time", "index"}
        What the labels are.
    entries : int
        How many there are.
    spots : tuple of HotSpot
        Those with the largest shares, and then the largest Pf.
    beta_tolerance : float
        The largest `beta_error` of the entries with at least a tenth of the greatest Pf.
    beta_ceiling : float
        An entry that is safer than this is not resolved, and is given this beta.
    chart : dict of list
        A sample of the entries: `beta`, and `label` or two of `x`, `y` and `z`.
    pf, beta, beta_error, share : array of shape (entries,)
        Those of every entry; not in result.json.
    labels : Entries, optional
        The entries' numbers and mesh, if the model gives them.
    """

    output: str
    kind: str
    entries: int
    spots: tuple[HotSpot, ...]
    beta_tolerance: float
    beta_ceiling: float
    chart: Mapping[str, Any] = field(repr=False)
    pf: Array = field(repr=False, compare=False, metadata=NOT_IN_JSON)
    beta: Array = field(repr=False, compare=False, metadata=NOT_IN_JSON)
    beta_error: Array = field(repr=False, compare=False, metadata=NOT_IN_JSON)
    share: Array = field(repr=False, compare=False, metadata=NOT_IN_JSON)
    labels: Any = field(default=None, repr=False, compare=False, metadata=NOT_IN_JSON)

    @property
    def has_mesh(self) -> bool:
        return self.labels is not None and self.labels.coordinates is not None

    def save_vtk(self, path: str | os.PathLike[str]) -> None:
        """Write the mesh as a .vtu file, with the fields beta, beta_error, pf and share."""
        save_vtk({"": self}, path)


def save_vtk(maps: Mapping[str, HotSpots], path: str | os.PathLike[str]) -> None:
    """Write the maps of some limit states, by name, that are all on one mesh.

    A cell with several entries gets its worst one's values, and their shares together. A node or
    cell with no entry gets NaN.
    """
    first = next(iter(maps.values()))
    if not first.has_mesh:
        raise InputError(f"{first.output!r} has no mesh to write: its model gives no coordinates")
    try:
        import meshio
    except ImportError:
        raise InputError('a VTK file needs meshio: pip install "prodaf[vtk]"') from None
    labels, fields = first.labels, {}
    points = np.zeros((len(labels.coordinates), 3))
    points[:, : labels.coordinates.shape[1]] = labels.coordinates
    cells = [*labels.cells.items()] or [("vertex", np.arange(len(points))[:, None])]
    ends = np.cumsum([len(nodes) for _, nodes in cells])
    is_by_node = labels.kind == "node" or not labels.cells
    for place, (name, each) in enumerate(maps.items(), 1):
        # meshio writes a name into its XML as it is.
        plain = name if re.fullmatch(r"[A-Za-z_][\w -]*|", name, re.ASCII) else str(place)
        for key, values in _on_mesh(each, len(points) if is_by_node else ends[-1]).items():
            fields[f"{key} {plain}" if len(maps) > 1 else key] = values
    if is_by_node:
        mesh = meshio.Mesh(points, cells, point_data=fields)
    else:
        by_type = {key: np.split(values, ends[:-1]) for key, values in fields.items()}
        mesh = meshio.Mesh(points, cells, cell_data=by_type)
    try:
        mesh.write(path, file_format="vtu")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _on_mesh(hot_spots: HotSpots, count: int) -> dict[str, Array]:
    order = np.argsort(hot_spots.beta, kind="stable")
    places, first = np.unique(hot_spots.labels.places[order], return_index=True)
    fields = {key: np.full(count, np.nan) for key in ("beta", "beta_error", "pf", "share")}
    for key, values in fields.items():
        values[places] = getattr(hot_spots, key)[order[first]]
    fields["share"][places] = np.bincount(hot_spots.labels.places, hot_spots.share)[places]
    return fields
