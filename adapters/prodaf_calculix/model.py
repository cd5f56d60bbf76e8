"""A CalculiX job, with the failures caught after which ccx still exits with status 0."""

import math
import re
import shutil
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import pydantic

from prodaf.adapters import (
    STDOUT_FILE,
    CommandModel,
    InputError,
    RunFailure,
    digest,
    options,
    under_key,
)
from prodaf_calculix.dat import Table, assign_steps, read_tables
from prodaf_calculix.deck import Deck, read_deck
from prodaf_calculix.outputs import CalculixOutput

_COMMAND = "ccx -i job"
_GENERAL_KEYS = {"file", "pattern", "marker", "json", "reader"}
# A message runs to a blank line or the next message, but the quoted card belongs to it.
_MESSAGE = re.compile(
    r"\*(?:ERROR|WARNING).*(?:\n(?![ \t]*$| *\*(?:ERROR|INFO|WARNING(?!.*Card image:))).*)*", re.M
)
_MECHANISM_SIZES = 10


@options
class CalculixModel(CommandModel):
    """Fills the template `deck`, runs it as job.inp, and reads named results from job.dat."""

    deck: str | Path
    command: str | list[str | Path | int | float] = _COMMAND
    allow_warnings: list[Annotated[str, pydantic.Field(pattern=r"\S")]] = field(
        default_factory=list
    )
    max_displacement: Annotated[float, pydantic.Field(gt=0, strict=True)] | None = None

    if TYPE_CHECKING:
        _named = dict[str, CalculixOutput]()

    def __post_init__(self) -> None:
        if self.command == _COMMAND and "PATH" not in self.environment and not shutil.which("ccx"):
            raise InputError(
                "CalculiX's ccx is not on the PATH; install it (Debian and Ubuntu: apt install "
                'calculix-ccx), or name it, as in command = "ccx_2.20 -i job"'
            )
        if self.templates.get("job.inp", self.deck) != self.deck:
            raise InputError("job.inp is made from `deck`", ("templates", "job.inp"))
        vars(self).update(templates={**self.templates, "job.inp": self.deck}, _named={})
        try:
            super().__post_init__()
        except InputError as error:
            if error.key == ("templates", "job.inp"):
                error.key = ("deck",)
            raise

    def prepare_outputs(self, outputs: Mapping[str, Any]) -> None:
        for name, table in outputs.items():
            if not isinstance(table, Mapping):
                raise InputError("should be a table, such as { frequency = 1 }", ("outputs", name))
            if _GENERAL_KEYS.isdisjoint(table):
                with under_key("outputs", name):
                    self._named[name] = CalculixOutput(**table)
        super().prepare_outputs({n: t for n, t in outputs.items() if n not in self._named})

    def fingerprint(self) -> str:
        checks = [self.allow_warnings, self.max_displacement]
        return digest("calculix", super().fingerprint(), checks)

    def execute(self, inputs: Mapping[str, float], folder: Path) -> None:
        read_deck(folder / "job.inp")  # a cut number is refused before it costs a run
        try:
            super().execute(inputs, folder)
        except RunFailure as failure:
            if errors := [m for m in _messages(folder) if m.startswith("*ERROR")]:
                raise RunFailure(f"{failure}: {errors[0]:.400}") from failure
            raise

    def read_outputs(self, folder: Path) -> dict[str, float]:
        self._check_messages(folder)
        if not (folder / "job.dat").exists():
            raise RunFailure("there is no job.dat; `command` must run the job named job")
        deck = read_deck(folder / "job.inp")
        tables = read_tables(_text(folder / "job.dat"))
        assign_steps(tables, deck, _text(folder / "job.sta"))
        self._refuse_mechanism(tables, deck)
        values = super().read_outputs(folder)
        for name, output in self._named.items():
            try:
                values[name] = output.read(tables)
            except RunFailure as failure:
                raise RunFailure(f"output {name}: {failure}") from None
        return values

    def _check_messages(self, folder: Path) -> None:
        allowed = [" ".join(text.lower().split()) for text in self.allow_warnings]
        for message in sorted(_messages(folder), key=lambda m: not m.startswith("*ERROR")):
            if message.startswith("*ERROR"):
                raise RunFailure(f"CalculiX reported {message:.400}")
            if not any(text in message.lower() for text in allowed):
                raise RunFailure(
                    f"CalculiX reported {message:.400} "
                    "(if that is harmless, put some of its words in `allow_warnings`)"
                )
        if "Job finished" not in _text(folder / STDOUT_FILE):
            raise RunFailure('CalculiX did not print "Job finished" to standard output')

    def _refuse_mechanism(self, tables: list[Table], deck: Deck) -> None:
        limit = self.max_displacement or _MECHANISM_SIZES * deck.size
        static_steps = {n for n, p in enumerate(deck.procedures, 1) if p in ("*STATIC", "*BUCKLE")}
        if not static_steps or math.isinf(limit):
            return
        static = [t for t in tables if t.mode is None and t.step in (None, *static_steps)]
        moved = [table for table in static if table.title == "displacements"]
        if not moved and any(t.title in ("stresses", "forces", "total force") for t in static):
            raise RunFailure(
                "no displacements are printed, so a mechanism would go unseen; "
                "add *NODE PRINT with U, or set max_displacement = inf"
            )
        for table in moved:
            for node, *vector in table.rows():
                if math.hypot(*vector) > limit:
                    raise RunFailure(
                        f"node {node:.0f} moves by {math.hypot(*vector):.3g}, more than "
                        f"max_displacement ({limit:.3g}): the model is probably a mechanism"
                    )


def _text(path: Path) -> str:
    return path.read_text("utf-8", "replace") if path.exists() else ""


def _messages(folder: Path) -> list[str]:
    return [" ".join(found.split()) for found in _MESSAGE.findall(_text(folder / STDOUT_FILE))]
