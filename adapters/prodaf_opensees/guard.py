"""A stand-in for OpenSeesPy's `analyze` that lets no failed analysis pass unseen."""

import importlib
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from prodaf.adapters import InputError, RunFailure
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
    unrecovered: int = 0  # the last status


@dataclass
class _Process:
    """OpenSees has one model in a process, and so has this."""

    opensees: Any = None
    analyze: Any = None
    run: _Run | None = None


_PROCESS = _Process()


def install() -> None:
    """Replace `analyze`, before a user's module can bind the original by `from ... import`."""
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
    for name, module in list(sys.modules.items()):
        if name.startswith("opensees") and vars(module).get("analyze") is _PROCESS.analyze:
            vars(module)["analyze"] = analyze


def analyze(*arguments: Any) -> int:
    """OpenSeesPy's `analyze`; checked during a run, and unchanged outside one."""
    status, run = _PROCESS.analyze(*arguments), _PROCESS.run
    if run is None:
        return status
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
def checked_run(max_displacement: float | None, allow_recovery: bool) -> Iterator[None]:
    install()
    _PROCESS.opensees.wipe()
    run = _PROCESS.run = _Run(max_displacement, allow_recovery)
    try:
        yield
    finally:
        _PROCESS.run = None
        _PROCESS.opensees.wipe()  # also closes the recorders' files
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
