"""The fingerprint of a live Python callable. In doubt it changes: a rerun beats a stale result."""

import io
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from prodaf.adapters.fingerprints import digest, path_digest
from prodaf.adapters.imports import is_installed


def callable_digest(function: Callable[..., Any]) -> str:
    """A digest of the pickle, and of the user's own code that the pickle only refers to."""
    stream = io.BytesIO()
    pickler = _Recorder(stream)
    try:
        pickler.dump(function)
        # The list grows as it is walked. A file's digest misses what was changed after import.
        for seen in pickler.functions:
            pickler.dump(list(_state(seen)))
    except Exception:
        return uuid.uuid4().hex  # nothing can be known of it, so no stored run is reused
    return digest(stream.getvalue(), {name: _module_digest(name) for name in pickler.modules})


def defining_files(function: Callable[..., Any]) -> list[Path]:
    """A callable's own module, and the running script, which stands for a study file."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    files = [_own_file(getattr(function, "__module__", None) or ""), script and Path(script)]
    return [path.resolve() for path in files if path and path.is_file() and not is_installed(path)]


class _Recorder(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.modules: set[str] = set()
        self.functions: list[FunctionType] = []

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):  # without the file's name and the line numbers
            names = (obj.co_names, obj.co_varnames, obj.co_freevars)
            return tuple, ((obj.co_code, obj.co_consts, obj.co_exceptiontable, *names),)
        reduced = super().reducer_override(obj)
        if isinstance(obj, ModuleType):
            self.modules.add(obj.__name__)
        elif isinstance(obj, FunctionType | type) and reduced is NotImplemented:
            self.modules.add(obj.__module__)
            if isinstance(obj, FunctionType) and _own_file(obj.__module__):
                self.functions.append(obj)
        return reduced


def _state(function: FunctionType) -> Iterator[Any]:
    """The code of a function, and all that it reads from its module."""
    yield function.__code__, function.__defaults__, function.__kwdefaults__
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield [function.__globals__.get(name) for name in code.co_names]


def _own_file(module_name: str) -> Path | None:
    """The file of a module, unless it is part of Python or of an installed package."""
    file = getattr(sys.modules.get(module_name), "__file__", None)
    top = module_name.partition(".")[0]
    if not file or top in ("prodaf", "__main__") or file.startswith(_standard_library()):
        return None
    path = Path(file)
    return path if path.is_file() and not is_installed(path) else None


def _standard_library() -> str:
    return str(Path(io.__file__).parent)


def _module_digest(name: str) -> str:
    if path := _own_file(name):
        depth = name.count(".") + (path.stem == "__init__")
        return path_digest(path, path.parents[depth : depth + 1])
    top = name.partition(".")[0]
    if top == "cloudpickle":
        return ""
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    source = Path(file).read_bytes() if top != "__main__" and Path(file).is_file() else b""
    return digest(source, str(getattr(sys.modules.get(top), "__version__", "")))
