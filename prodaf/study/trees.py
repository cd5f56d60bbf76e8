"""`[system] fault_tree`: the system's logic, from Open-PSA files."""

from pathlib import Path

from prodaf.errors import InputError, under_key
from prodaf.options import option_names, refuse_unknown
from prodaf.risk import FaultTree, read_fault_tree
from prodaf.sections import SECTIONS
from prodaf.study.tables import Table
from prodaf.systems import System

_OPTIONS = ("top", "mission_time")
_KEYS = ("fault_tree", *_OPTIONS)


def with_fault_tree(document: Table, folder: Path) -> tuple[Table, FaultTree | None]:
    """The document with `failure` and `events` in place of a `fault_tree`, and that tree."""
    table = document.get(System.section, {})
    with under_key(System.section):
        refuse_unknown(table, [*option_names(System), *_KEYS])
        if "fault_tree" not in table:
            for key in table.keys() & _OPTIONS:
                raise InputError("this key goes with `fault_tree`", (key,))
            return document, None
        if "failure" in table:
            raise InputError("give `failure` or `fault_tree`, not both", ("fault_tree",))
        given = table["fault_tree"]
        names = given if isinstance(given, list) else [given]
        if not names or not all(isinstance(n, str) and n and "\0" not in n for n in names):
            raise InputError('expected a file such as "tree.xml", or a list', ("fault_tree",))
        tree = read_fault_tree(
            [folder / name for name in names],
            document["limit_states"],
            also=[
                each.event
                for key, each in SECTIONS.items()
                if each.event and key in document and key != System.section
            ],
            **{key: table[key] for key in (*_OPTIONS, "events") if key in table},
        )
    rest = {key: value for key, value in table.items() if key not in _KEYS}
    system = {**rest, "failure": tree.failure, "events": tree.events}
    return {**document, System.section: system}, tree
