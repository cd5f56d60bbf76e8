"""The files of a finished job, each read when first needed."""

import math
from functools import cached_property
from pathlib import Path

import numpy as np

from prodaf.adapters import RunFailure
from prodaf_calculix.cards import read_job
from prodaf_calculix.dat import read_dat
from prodaf_calculix.deck import Deck
from prodaf_calculix.frd import Frd, read_frd
from prodaf_calculix.steps import place_tables
from prodaf_calculix.tables import EIGENVALUES, Table

_MECHANISM_SIZES = 10
_FORCES = ("stress", "reaction", "total_reaction")


class Job:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.deck = Deck(read_job(folder))

    @cached_property
    def dat(self) -> list[Table]:
        if not (self.folder / "job.dat").exists():
            raise RunFailure("there is no job.dat; `command` must run the job named job")
        printout = read_dat(read_text(self.folder / "job.dat"))
        return place_tables(printout, self.deck, read_text(self.folder / "job.sta"))

    @cached_property
    def frd(self) -> Frd:
        path = self.folder / "job.frd"
        return read_frd(path.read_bytes(), self.deck) if path.exists() else Frd()

    def refuse_mechanism(self, max_displacement: float | None, used: set[tuple[str, str]]) -> None:
        """`used` has the source and quantity of each result that was read by name."""
        static = self._static(self.dat)
        size = math.hypot(*(side for side in self.deck.extents if not math.isnan(side)))
        # A model whose nodes coincide has no size to compare with, and so no default limit.
        limit = max_displacement or _MECHANISM_SIZES * size or math.inf
        if math.isinf(limit):
            return
        moved = [table for table in static if table.quantity == "displacement"]
        at_risk = [t for t in static if t.quantity in _FORCES or ("dat", t.quantity) in used]
        reads_frd = any(source == "frd" and name != "temperature" for source, name in used)
        if reads_frd or (at_risk and not moved):
            written = self._static(self.frd.tables)
            moved += [table for table in written if table.quantity == "displacement"]
            at_risk += [table for table in written if ("frd", table.quantity) in used]
        if at_risk and not moved:
            raise RunFailure(
                "no displacements are printed, so a mechanism would go unseen; "
                "add *NODE PRINT or *NODE FILE with U, or set max_displacement = inf"
            )
        for rows in (table.read() for table in moved):
            lengths = np.hypot.reduce(np.abs(rows.values), axis=1)
            if lengths.max(initial=0) > limit:
                raise RunFailure(
                    f"node {rows.labels[lengths.argmax(), 0]} moves by {lengths.max():.3g}, more "
                    f"than max_displacement ({limit:.3g}): the model is probably a mechanism"
                )

    def _static(self, tables: list[Table]) -> list[Table]:
        """The mechanical results of static steps."""
        steps = {step.number for step in self.deck.steps if step.is_static}
        return [
            table
            for table in tables
            if table.quantity not in ("temperature", *EIGENVALUES)
            and table.mode is None
            and not steps.isdisjoint(table.steps)
        ]


def read_text(path: Path) -> str:
    return path.read_text("utf-8", "replace") if path.exists() else ""
