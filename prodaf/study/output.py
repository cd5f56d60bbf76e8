"""The result files in a study's output folder."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from prodaf.errors import StoreError
from prodaf.execution.database import claim_folder
from prodaf.results import Result

RESULT_FILE = "result.json"
PREVIOUS_RESULT_FILE = "result.previous.json"
SURROGATE_FILE = "surrogate.json"
REPORT_FILE = "report.html"
CURVES_FILE = "curves.json"
PROVENANCE_FILE = "provenance.json"
PROVENANCE_FORMAT = 1


def default_folder(study_path: Path) -> Path:
    return study_path.with_name(f"{study_path.stem}.out")


def to_json(result: Result) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def _retire_result(folder: Path) -> None:
    """Move an earlier answer aside, so that it cannot pass for the outcome of this run."""
    with _writing(folder), suppress(FileNotFoundError, NotADirectoryError):
        for name in (REPORT_FILE, CURVES_FILE, PROVENANCE_FILE, SURROGATE_FILE):
            (folder / name).unlink(missing_ok=True)  # the stored runs can give it again
        (folder / RESULT_FILE).replace(folder / PREVIOUS_RESULT_FILE)


@contextmanager
def taking_over(folder: Path) -> Iterator[None]:
    """Hold the folder for one study. If another has it, raise StoreError and touch nothing."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with claim_folder(folder):
        _retire_result(folder)
        # Find out now, and not after hours of solver runs, whether the result can be written.
        with _writing(folder):
            _draft(folder).touch()
            _draft(folder).unlink()
        yield


def write_result(result: Result, folder: Path) -> None:
    """Write surrogate.json, if there is a surrogate, and last of all result.json."""
    if surrogate := result.surrogate:
        _write_whole(folder / SURROGATE_FILE, json.dumps(surrogate.to_dict(), allow_nan=False))
    _write_whole(folder / RESULT_FILE, to_json(result))


def note_provenance(folder: Path, **facts: str) -> None:
    """Add to what is known of how the result was made. The result stands even if this fails."""
    content = {**read_provenance(folder), **facts, "format": PROVENANCE_FORMAT}
    with suppress(OSError):
        replace_file(folder / PROVENANCE_FILE, json.dumps(content, indent=2) + "\n")


def read_provenance(folder: Path) -> dict[str, str]:
    """The study's path, text and hash, and the command, as far as they were noted."""
    with suppress(OSError, ValueError):
        content = json.loads((folder / PROVENANCE_FILE).read_bytes())
        if isinstance(content, dict) and content.pop("format", None) == PROVENANCE_FORMAT:
            return content
    return {}


def _write_whole(path: Path, text: str) -> None:
    with _writing(path.parent):
        replace_file(path, text)


def replace_file(path: Path, text: str) -> None:
    """Write all of `text`, or leave the file as it was."""
    draft = _draft(path.parent)
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _draft(folder: Path) -> Path:
    return folder / f".{RESULT_FILE}.{os.getpid()}"


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise StoreError(f"cannot write to the output folder {folder}: {cause}") from None
