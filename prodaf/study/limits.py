"""Sizes far beyond real use, past which a study is refused before any work is done on it."""

from contextlib import suppress
from pathlib import Path

from prodaf.errors import InputError
from prodaf.study.tables import Table

MAX_STUDY_BYTES = 2_000_000
MAX_TEMPLATE_BYTES = 200_000_000
MAX_VARIABLES = 5_000


def read_study_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_STUDY_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_STUDY_BYTES / 1e6:g} MB, the limit for a study file; "
            'long lists of test results go in a file of their own, as in data = "tests.csv"'
        )
    return data


def refuse_too_many_variables(variables: Table) -> None:
    if len(variables) > MAX_VARIABLES:
        cause = f"there are {len(variables):,}, and the limit is {MAX_VARIABLES:,}"
        raise InputError(cause, ("variables",))


def refuse_large_templates(model: Table, folder: Path) -> None:
    """Any other fault in these keys is the adapter's to name."""
    templates = model.get("templates")
    named = templates.items() if isinstance(templates, dict) else ()
    sources = [(("templates", target), source) for target, source in named]
    for key, source in (*sources, (("deck",), model.get("deck"))):
        size = 0
        with suppress(OSError, ValueError):
            size = (folder / str(source).replace("{study}", ".")).stat().st_size
        if size > MAX_TEMPLATE_BYTES:
            raise InputError(
                f"{source} is larger than {MAX_TEMPLATE_BYTES / 1e6:g} MB, the limit for a "
                "template; move what has no placeholder to an included file, under `link`",
                key,
            )
