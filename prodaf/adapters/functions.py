"""A user's Python function: given live, as "model.py:name", or as "package.module:name"."""

import contextlib
import ctypes
import functools
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from prodaf.adapters.callables import callable_digest, defining_files
from prodaf.adapters.fingerprints import digest, existing_path
from prodaf.adapters.imports import module_files
from prodaf.adapters.modules import StudyModule
from prodaf.errors import InputError, RunFailure, suggestion


class UserFunction:
    """Finds, loads and fingerprints the function. A named one is imported when first needed,
    and when unpickled, so that a worker imports it once and not in each run that it forks."""

    def __init__(self, given: str | Callable[..., Any], study_folder: Path) -> None:
        self._given = given
        self._module: StudyModule | None = None
        self._loaded = given if callable(given) else None
        if isinstance(given, str):
            self._place, _, self._name = given.rpartition(":")
            if not self._place or not all(map(str.isidentifier, self._name.split("."))):
                raise InputError(
                    f'write "model.py:name" or "package.module:name" (got {given!r:.80})'
                )
            self._module = _study_module(self._place, study_folder.resolve())

    def load(self) -> Callable[..., Any]:
        """The function itself. Raise InputError if it cannot be imported."""
        if self._loaded is None:
            found = self._import()
            for name in self._name.split("."):
                if not hasattr(found, name):
                    known = [n for n, v in vars(found).items() if callable(v) and n[0] != "_"]
                    hint = suggestion(name, known)
                    raise InputError(f"{self._place} has no function {name!r}; {hint}")
                found = getattr(found, name)
            if not callable(found):
                raise InputError(f"{self._name!r} in {self._place} is not a function")
            self._loaded = found
        return self._loaded

    def check_source(self) -> None:
        """Raise InputError for the faults that show without importing anything."""
        if self._module is None or self._module.path.suffix != ".py":
            return
        source = self._module.sources[self._module.path]
        try:
            code = compile(source, self._module.path, "exec", dont_inherit=True)
        except (SyntaxError, ValueError) as error:
            raise InputError(f"cannot import {self._place}: {_describe(error)}") from None
        name = self._name.partition(".")[0]
        if name not in code.co_names and ("*",) not in code.co_consts:
            hint = suggestion(name, code.co_names)
            raise InputError(f"{self._place} has no function {name!r}; {hint}")

    def parameters(self) -> list[inspect.Parameter]:
        function = self.load()
        try:
            return list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise InputError("this function does not reveal its parameters' names") from None

    def fingerprint(self) -> str:
        if self._module:
            return digest(self._name, list(self._module.sources.values()))
        return callable_digest(self.load())

    def files(self) -> list[Path]:
        """The user's files that `fingerprint` covers."""
        return list(self._module.sources) if self._module else defining_files(self.load())

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        try:
            function = self.load()
        except InputError as error:
            raise RunFailure(error.cause) from error
        return function(*args, **kwargs)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_loaded": None} if isinstance(self._given, str) else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        with contextlib.suppress(InputError):  # each run will report it
            self.load()

    def _import(self) -> Any:
        load = functools.partial(importlib.import_module, self._place)
        try:
            with _stdout_to_stderr():
                return self._module.load() if self._module else load()
        except SystemExit as error:
            raise InputError(
                f"{self._place} exits when it is imported (sys.exit({error.code!r})); "
                'put its script part under if __name__ == "__main__":'
            ) from None
        except Exception as error:
            raise InputError(f"cannot import {self._place}: {_describe(error)}") from error


def _study_module(place: str, study_folder: Path) -> StudyModule | None:
    """The module at `place`, or None if it is for Python's own import system to find."""
    try:
        if place.endswith(".py"):
            path = existing_path(study_folder, place)
            return StudyModule(path.stem.replace(".", "_"), [path], [path.parent, study_folder])
        if not all(map(str.isidentifier, place.split("."))):
            raise InputError(f"{place!r:.80} is neither a .py file nor the name of a module")
        files = [] if place.startswith("prodaf.") else module_files(place, [study_folder])
        last = place.rpartition(".")[2]
        if files and last in (files[-1].name.partition(".")[0], files[-1].parent.name):
            return StudyModule(place, files, [study_folder])
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    return None


def _describe(error: Exception) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{'' if isinstance(error, SyntaxError) else where}"


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Standard output may be a JSON result; compiled libraries print their banners there too."""
    _flush_stdout()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_stdout()
        os.dup2(saved, 1)
        os.close(saved)


def _flush_stdout() -> None:
    if sys.__stdout__:
        sys.__stdout__.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
