"""A stand-in for OpenSeesPy's `analyze` that lets no failed analysis pass unseen."""

import importlib
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from prodaf.adapters import InputError, RunFailure
from prodaf_opensees.messages import Messages
from prodaf_opensees.ports import leaving_no_port_open

_MECHANISM_SIZES = 10


class AnalysisFailure(RunFailure):
    """`analyze` gave a non-zero status, or a mechanism's displacements.

    A model's function may catch it, and return the collapse as an ordinary output.
    """


@dataclass
class _Run:
    max_displacement: float | None
    allow_recovery: bool
    messages: Messages
    unrecovered: int = 0  # the last status


@dataclass
class _Process:
    """OpenSees has one model in a process, and so has this."""

    opensees: Any = None
    analyze: Any = None
    log_file: Any = None
    silent_log: str | None = None  # the file to which alone OpenSees now prints
    run: _Run | None = None


_PROCESS = _Process()


def install() -> None:
    """Replace `analyze` and `logFile`, before a user's module can bind the originals."""
    if _PROCESS.opensees is not None:
        return
    try:
        with leaving_no_port_open():
            opensees = importlib.import_module("openseespy.opensees")
    except ImportError:
        raise InputError("OpenSeesPy is not installed; pip install 'prodaf[opensees]'") from None
    except RuntimeError as error:
        raise InputError(
            f"OpenSeesPy cannot be loaded ({error.__context__ or error}); it needs BLAS and "
            "LAPACK (Debian and Ubuntu: apt install libblas3 liblapack3)"
        ) from None
    _PROCESS.opensees, _PROCESS.analyze = opensees, opensees.analyze
    _PROCESS.log_file = opensees.logFile
    stand_ins = [("analyze", _PROCESS.analyze, analyze), ("logFile", _PROCESS.log_file, log_file)]
    for name, module in list(sys.modules.items()):
        for command, original, stand_in in stand_ins:
            if name.startswith("opensees") and vars(module).get(command) is original:
                vars(module)[command] = stand_in


def log_file(name: str, *flags: str) -> None:
    """OpenSeesPy's `logFile`. During a run, "-noEcho" may not hide its messages from the checks."""
    if _PROCESS.run is not None:
        flags = tuple(flag for flag in flags if flag != "-noEcho")
    _PROCESS.log_file(name, *flags)
    _PROCESS.silent_log = name if "-noEcho" in flags else None


def analyze(*arguments: Any) -> int:
    """OpenSeesPy's `analyze`; checked during a run, and unchanged outside one."""
    run = _PROCESS.run
    if run is None:
        return _PROCESS.analyze(*arguments)
    with run.messages.listening():  # again, since the function may have redirected stderr
        status = _PROCESS.analyze(*arguments)
    run.messages.check()
    if status == 0:
        run.unrecovered = 0
        _refuse_mechanism(_PROCESS.opensees, run.max_displacement)
    elif run.allow_recovery:
        run.unrecovered = status
    else:
        raise AnalysisFailure(
            f"OpenSees' analyze returned {status} "
            "(if the function then tries again by itself, set allow_recovery = true)"
        )
    return status


@contextmanager
def checked_run(
    max_displacement: float | None, allow_recovery: bool, allow_warnings: Sequence[str]
) -> Iterator[None]:
    install()
    _PROCESS.opensees.wipe()
    run = _PROCESS.run = _Run(max_displacement, allow_recovery, Messages(allow_warnings))
    if _PROCESS.silent_log is not None:
        log_file(_PROCESS.silent_log, "-append")
    try:
        with run.messages.listening():
            yield
    except Exception:
        run.messages.check()  # OpenSeesPy's own error says only "See stderr output"
        raise
    finally:
        _PROCESS.run = None
        _PROCESS.opensees.wipe()  # also closes the recorders' files
    run.messages.check()
    if run.unrecovered:
        raise AnalysisFailure(f"OpenSees' last analyze returned {run.unrecovered}")


def _refuse_mechanism(opensees: Any, limit: float | None) -> None:
    points = {tag: opensees.nodeCoord(tag) for tag in opensees.getNodeTags()}
    if limit is None:
        size = math.hypot(*(max(axis) - min(axis) for axis in zip(*points.values(), strict=False)))
        limit = _MECHANISM_SIZES * size or math.inf
    for tag, point in points.items():
        moved = math.hypot(*opensees.nodeDisp(tag)[: len(point)])
        if not math.isfinite(moved) or moved > limit:
            raise AnalysisFailure(
                f"node {tag} moves by {moved:.3g}, where max_displacement is {limit:.3g}: "
                "the model is probably a mechanism"
            )
