"""New studies, from the folders in starters/."""

import os
from importlib.resources import files
from pathlib import Path

from prodaf.errors import InputError, StoreError, suggestion
from prodaf.study.schema import schema_text

SCHEMA_FILE = "study.schema.json"
# What prodaf cannot supply.
NEEDS = {
    "calculix": "It needs CalculiX's ccx on the PATH (Debian, Ubuntu: apt install calculix-ccx).",
    "opensees": "It needs OpenSeesPy: pip install 'prodaf[opensees]'.",
    "fmu": "Add your FMU as model.fmu, put its variables' names in study.toml, "
    "and pip install 'prodaf[fmu]'.",
    "manual": "You make the runs: each command names a CSV file to fill in, and is then repeated.",
}


def write_starter(folder: Path, adapter: str) -> list[Path]:
    """Write all of the starter's files, or none."""
    starters = {each.name: each for each in (files(__package__) / "starters").iterdir()}
    if adapter.lower() not in starters:
        hint = suggestion(adapter, sorted(starters))
        raise InputError(f"there is no starter for {adapter!r}; {hint}", ("--adapter",))
    # Scripts are kept as .py.in, so that no tool takes them for modules of prodaf.
    texts = {
        folder / file.name.removesuffix(".in"): file.read_text(encoding="utf-8")
        for file in sorted(starters[adapter.lower()].iterdir(), key=lambda file: file.name)
    }
    study, schema = folder / "study.toml", folder / SCHEMA_FILE
    for path in (study, *texts, schema):
        if os.path.lexists(path):
            raise InputError(f"{path} is already there, so nothing was written; use another folder")
    texts[study] = f"#:schema ./{SCHEMA_FILE}\n{texts[study]}"
    texts[schema] = schema_text()
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(text)
    except OSError as error:
        for path in written:
            path.unlink()
        cause = "it is a file" if os.path.isfile(folder) else error.strerror  # noqa: PTH113
        raise StoreError(f"cannot write to the folder {folder}: {cause}") from None
    return written
