"""The numbers that an output means, with their labels. Where two could be meant, it is refused."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prodaf.adapters import RunFailure, suggestion
from prodaf_calculix.job import Job
from prodaf_calculix.outputs import CalculixOutput
from prodaf_calculix.reductions import magnitude, von_mises
from prodaf_calculix.tables import COMPONENTS, EIGENVALUES, VECTOR, Rows, Table

_REQUESTS = {
    "displacement": "*NODE PRINT or *NODE FILE with U",
    "reaction": "*NODE PRINT or *NODE FILE with RF",
    "temperature": "*NODE PRINT or *NODE FILE with NT",
    "stress": "*EL PRINT or *EL FILE with S",
    "strain": "*EL PRINT or *EL FILE with E",
    "plastic_strain": "*EL PRINT or *EL FILE with PEEQ",
    "contact_pressure": "*CONTACT PRINT or *CONTACT FILE with CSTR",
    "frequency": "a *FREQUENCY step",
    "buckling": "a *BUCKLE step",
}
_RIGID_BODY_RATIO = 1e-10  # of an eigenvalue to the largest one found


class _NotPrinted(RunFailure):
    """This file lacks the result; the other may have it."""


@dataclass(frozen=True)
class Selection:
    """One entry for each place and instant, before any reduction."""

    source: str  # "dat" or "frd"; the mesh of the second is in Job.frd
    label_names: tuple[str, ...]
    labels: NDArray[np.int64]  # shape (entries, label names)
    times: NDArray[np.float64]
    values: NDArray[Any]  # complex for a component of a complex result
    tensors: NDArray[np.float64] | None = None  # shape (entries, 6), behind a real von Mises stress


def select(output: CalculixOutput, job: Job) -> Selection:
    if output.kind in EIGENVALUES:
        return _eigenvalue(output, job)
    if output.source:
        return _field(output, job, output.source)
    try:
        return _field(output, job, "dat")
    except _NotPrinted:
        if not any(table.quantity == output.kind for table in job.frd.tables):
            raise
        return _field(output, job, "frd")


def _field(output: CalculixOutput, job: Job, source: str) -> Selection:
    tables = _tables(output, job.dat if source == "dat" else job.frd.tables, source)
    nodes = _frd_nodes(output, job) if source == "frd" else None
    instants: dict[object, list[Table]] = {}
    for table in _at_instants(output, tables, job):
        instants.setdefault(table.instant, []).append(table)
    parts = [(group[0].time, _rows(output, group, nodes, job)) for group in instants.values()]
    labels = np.concatenate([rows.labels for _, rows in parts])
    if not len(labels):
        if output.contact_pressure and not output.node:  # no contact is closed
            nowhere = np.empty((1, 0), np.int64)
            return Selection(source, (), nowhere, np.array([parts[-1][0]]), np.zeros(1))
        what = f"node {output.node}" if output.node else f"element {output.element}"
        what = what if output.node or output.element else "anything"
        raise _NotPrinted(f"no {output.kind} is printed for {what}")
    times = np.concatenate([np.full(len(rows.labels), time) for time, rows in parts])
    values = np.concatenate([_component(output, rows.values) for _, rows in parts])
    whole = np.concatenate([rows.values for _, rows in parts])
    tensors = whole if output.stress == "mises" and not np.iscomplexobj(whole) else None
    return Selection(source, parts[0][1].label_names, labels, times, values, tensors)


def _tables(output: CalculixOutput, printed: list[Table], source: str) -> list[Table]:
    """Those of the output's quantity and set."""
    kind = output.kind
    # Totals stand in where TOTALS=ONLY left out the nodes. They are in global axes.
    is_total = output.reduce == "sum" and output.reaction in VECTOR and output.axes != "local"
    is_total = is_total and output.set is not None and output.node is None
    full = {(table.set, table.instant) for table in printed if table.quantity == kind}
    tables = [
        table
        for table in printed
        if table.quantity == kind
        or (
            is_total
            and table.quantity == "total_reaction"
            and (table.set, table.instant) not in full
        )
    ]
    if not tables:
        where = f" to job.{source}" if output.source else ""
        raise _NotPrinted(f"no {kind} is printed{where}; the deck needs {_REQUESTS[kind]}")
    if output.set is None or source == "frd":
        return tables
    sets = dict.fromkeys(table.set for table in tables)
    if output.set.upper() not in sets:
        hint = suggestion(output.set, sets) if any(sets) else "use *CONTACT FILE"
        raise _NotPrinted(f"no {kind} is printed for the set {output.set!r}; {hint}")
    return [table for table in tables if table.set == output.set.upper()]


def _at_instants(output: CalculixOutput, tables: list[Table], job: Job) -> list[Table]:
    """Those of the output's step, mode and increments."""
    steps = job.deck.steps
    tables = [table for table in tables if table.mode == output.mode]
    if output.diameter is not None:
        tables = [table for table in tables if table.diameter == output.diameter]
    if output.step is not None:
        tables = [table for table in tables if output.step in table.steps]
        if any(len(table.steps) > 1 for table in tables):
            raise RunFailure("the steps of this deck cannot be told apart; leave out `step`")
    elif output.mode is None and output.kind not in EIGENVALUES:
        loaded = [t for t in tables if not all(steps[n - 1].is_eigenproblem for n in t.steps)]
        tables = loaded or tables
    if not tables:
        where = f" in step {output.step}" if output.step else ""
        where += f" for nodal diameter {output.diameter}" if output.diameter is not None else ""
        if output.kind not in EIGENVALUES:
            where += f" for mode {output.mode}" if output.mode else " outside mode shapes"
        raise _NotPrinted(f"no {output.kind} is printed{where}")
    if output.increments == "all" and output.step is None:
        return tables
    last = tables[-1]
    in_step = [table for table in tables if not set(table.steps).isdisjoint(last.steps)]
    if output.increments == "all":
        return in_step
    if len(diameters := sorted({t.diameter for t in in_step if t.diameter is not None})) > 1:
        raise RunFailure(f"there are results for the nodal diameters {diameters}; add `diameter`")
    if output.kind in EIGENVALUES:
        return [last]
    is_sweep = any(steps[number - 1].is_sweep for number in last.steps)
    if is_sweep and output.increments is None and len({table.time for table in in_step}) > 1:
        raise RunFailure(
            'a steady-state step has results at several frequencies; add increments = "all" with '
            'a `reduce`, or increments = "last" for the highest'
        )
    if any(t.time == last.time and t.steps != last.steps and t.set != last.set for t in in_step):
        raise RunFailure("the last tables of two sets may be of different steps; add `set`")
    return [table for table in in_step if table.instant == last.instant]


def _frd_nodes(output: CalculixOutput, job: Job) -> set[int] | None:
    """The nodes of the output's set or element, since the .frd file knows no sets."""
    name = (output.set or "").upper()
    meanings = []
    if name:
        node_sets, element_sets = job.deck.node_sets, job.deck.element_sets
        if name in node_sets:
            meanings.append(node_sets[name])
        if name in element_sets:
            meanings.append(_nodes_of(element_sets[name], job))
        if not meanings:
            hint = suggestion(name, node_sets | element_sets)
            raise RunFailure(f"the deck has no set {output.set!r}; {hint}")
        if meanings[0] != meanings[-1]:
            raise RunFailure(f"{name} names both a node set and an element set; rename one")
    if output.element:
        meanings.append(_nodes_of({output.element}, job))
    return set.intersection(*meanings) if meanings else None


def _nodes_of(elements: set[int], job: Job) -> set[int]:
    if any("COMPOSITE" in card.parameters for card in job.deck.find("*SHELLSECTION")):
        raise RunFailure("job.frd renumbers the layers of composite shells; use *EL PRINT")
    if missing := elements - job.frd.elements.keys():
        raise RunFailure(f"element {min(missing)} is not in job.frd")
    return {node for element in elements for node in job.frd.elements[element]}


def _rows(output: CalculixOutput, tables: list[Table], nodes: set[int] | None, job: Job) -> Rows:
    """The output's rows at one instant, in its axes."""
    parts = [table.read() for table in tables]
    rows = Rows(
        parts[0].label_names,
        np.concatenate([part.labels for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.is_local for part in parts]),
    )
    if nodes is not None:
        missing = nodes.difference(rows.labels[:, 0].tolist())
        if missing and not output.contact_pressure:
            raise RunFailure(
                f"job.frd has no {output.kind} at node {min(missing)} of the set; it has the "
                "nodes of shells and beams only with OUTPUT=2D"
            )
        rows = rows.take(np.isin(rows.labels[:, 0], list(nodes)))
    for name, number in (("node", output.node), ("element", output.element)):
        if number and (name == "node" or nodes is None):
            rows = rows.take((rows.labels[:, 0] == number) & (rows.label_names[0] == name))
    wants_local = output.axes == "local"
    if len(tables) > 1 and rows.label_names != ("element", "face"):
        # A node that is in two printed sets counts once, and in the wanted axes if it can.
        order = np.argsort(rows.is_local != wants_local, kind="stable")
        _, first = np.unique(rows.labels[order], axis=0, return_index=True)
        rows = rows.take(np.sort(order[first]))
    if output.depends_on_axes and not job.deck.is_same_in_local_axes(output.component):
        if not wants_local and rows.is_local.any():
            raise RunFailure(
                f"the {output.kind} is written in local axes; put GLOBAL=YES on its request in "
                'the deck, or add axes = "local"'
            )
        if wants_local and not rows.is_local.all():
            raise _NotPrinted(
                f"the {output.kind} of {rows.label_names[0]} {rows.labels[~rows.is_local][0, 0]} "
                "is not written in local axes"
            )
    return rows


def _component(output: CalculixOutput, values: np.ndarray) -> np.ndarray:
    if output.part == "imaginary" and not np.iscomplexobj(values):
        raise RunFailure(f"this {output.kind} is not complex, so it has no imaginary part")
    if output.part in ("real", "imaginary"):
        values = values.real if output.part == "real" else values.imag
    if output.component == "magnitude":
        return magnitude(values)
    if output.component == "mises":
        return von_mises(values)
    return values[:, COMPONENTS[output.kind].index(output.component)]


def _eigenvalue(output: CalculixOutput, job: Job) -> Selection:
    table = _at_instants(output, _tables(output, job.dat, "dat"), job)[-1]
    if any(job.deck.steps[number - 1].procedure == "*COMPLEXFREQUENCY" for number in table.steps):
        raise RunFailure("read complex frequencies with a `marker`, or name another `step`")
    mode = output.frequency or output.buckling
    # The mode and its factor; or the mode, eigenvalue, radians, cycles and imaginary part.
    rows = table.read().values[:, 0 if table.diameter is None else 1 :]
    if rows.shape[1] != (2 if output.buckling else 5):
        raise RunFailure("this table of eigenvalues has unknown columns; read it with a `marker`")
    if mode not in rows[:, 0]:
        raise RunFailure(f"mode {mode} is not among the {len(rows)} that CalculiX found")
    row = rows[rows[:, 0] == mode][0]
    if output.frequency and row[1] <= _RIGID_BODY_RATIO * rows[:, 1].max():
        raise RunFailure(f"mode {mode} has eigenvalue {row[1]:g}: a mechanism, or unstable")
    value = row[1] if output.buckling else row[3]
    return Selection("dat", ("mode",), np.array([[mode]]), np.array([np.nan]), np.array([value]))
