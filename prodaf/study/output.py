"""The result files in a study's output folder."""

import itertools
import json
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from prodaf.errors import InputError, StoreError
from prodaf.execution.database import claim_folder
from prodaf.results import Result
from prodaf.results.hot_spots import HotSpots, save_vtk

RESULT_FILE = "result.json"
PREVIOUS_RESULT_FILE = "result.previous.json"
ESTIMATE_FILE = "estimate.json"
SURROGATE_FILE = "surrogate.json"
REPORT_FILE = "report.html"
CURVES_FILE = "curves.json"
MAP_FILE = "beta.vtu"
PROVENANCE_FILE = "provenance.json"
PROVENANCE_FORMAT = 1
# Windows will not replace or remove a file that is open elsewhere. A virus scanner or an indexer
# lets go within moments; a viewer does not.
_SECONDS_BETWEEN_TRIES = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)
_CLOSE_IT = "if another program has it open, close it there"


def default_folder(study_path: Path) -> Path:
    return study_path.with_name(f"{study_path.stem}.out")


def to_json(result: Result) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def _retire_result(folder: Path) -> None:
    """Move an earlier answer aside, so that it cannot pass for the outcome of this run."""
    with _writing(folder), suppress(FileNotFoundError, NotADirectoryError):
        for name in (REPORT_FILE, CURVES_FILE, PROVENANCE_FILE, SURROGATE_FILE, ESTIMATE_FILE):
            # The stored runs can give it again.
            _when_free(partial((folder / name).unlink, missing_ok=True))
        for path in [*folder.glob(MAP_FILE), *folder.glob("beta-[0-9].vtu")]:
            _when_free(path.unlink)
        _when_free(partial((folder / RESULT_FILE).replace, folder / PREVIOUS_RESULT_FILE))


def _when_free(change: Callable[[], object]) -> None:
    for seconds in _SECONDS_BETWEEN_TRIES:
        with suppress(PermissionError):
            change()
            return
        time.sleep(seconds)
    change()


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
    texts = {}
    if (surrogate := result.surrogate) and not surrogate.too_large_to_save:
        texts[SURROGATE_FILE] = json.dumps(surrogate.to_dict(), allow_nan=False)
    texts[RESULT_FILE] = to_json(result)
    held = []
    with _writing(folder):
        for name, text in texts.items():
            try:
                replace_file(folder / name, text)
            except PermissionError as error:
                spare = _unused_name(folder / name)
                replace_file(spare, text)
                held.append(
                    f"cannot replace {folder / name} ({error.strerror}); {_CLOSE_IT}. "
                    f"The new one is saved as {spare.name}."
                )
    if held:
        raise StoreError(" ".join([*held, "Running the study again costs no solver run"]))


def write_maps(result: Result, folder: Path) -> None:
    """beta.vtu, and beta-2.vtu and so on for further meshes. The result stands if this fails."""
    meshes: dict[str, dict[str, HotSpots]] = {}
    for name, answer in result.limit_states.items():
        if (found := answer.hot_spots) and found.has_mesh:
            meshes.setdefault(found.labels.digest, {})[name] = found
    for place, maps in enumerate(meshes.values(), 1):
        path = folder / (MAP_FILE if place == 1 else f"beta-{place}.vtu")
        try:
            save_vtk(maps, path)
        except (InputError, KeyError, ValueError) as error:  # the latter for a mesh's cells
            logging.getLogger("prodaf").warning("%s is not written: %s", path.name, error)


def write_estimate(result: Result, folder: Path) -> None:
    """The answer so far of a study that waits. It has a file of its own, and is no result.json."""
    with _writing(folder):
        replace_file(folder / ESTIMATE_FILE, to_json(result))


def _unused_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.new-{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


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


def replace_file(path: Path, text: str) -> None:
    """Write all of `text`, or leave the file as it was."""
    draft = _draft(path.parent)
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        _when_free(partial(draft.replace, path))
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
        if isinstance(error, PermissionError) and Path(error.filename or "").is_file():
            files = " or ".join(
                Path(name).name for name in (error.filename, error.filename2) if name
            )
            cause = f"{files}: {cause}; {_CLOSE_IT}"
        raise StoreError(f"cannot write to the output folder {folder}: {cause}") from None
