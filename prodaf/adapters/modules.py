"""Loading a study's Python files, apart from those of any other study in this process."""

import builtins
import importlib
import importlib.util
import sys
import uuid
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from prodaf.adapters.imports import local_sources


class StudyModule:
    """A module and the neighbours that it imports, as they were when this object was made.

    They live in a private package, and their `import` statements look there first. So two files
    called helper.py never meet in `sys.modules`. The sources travel with the pickle, so a worker
    runs the code that was fingerprinted even if the files have been edited since.
    """

    def __init__(self, name: str, files: Sequence[Path], roots: Sequence[Path]) -> None:
        self.package = f"_prodaf_study_{uuid.uuid4().hex}"
        self.name = name
        self.path = files[-1]
        self.roots = [str(root) for root in roots]
        self.sources: dict[Path, bytes] = {}
        for file in files:
            self.sources |= local_sources(file, roots)

    def load(self) -> ModuleType:
        """Import the module, once in each process."""
        if self.package not in sys.modules:
            spec = ModuleSpec(self.package, None, is_package=True)
            spec.submodule_search_locations = self.roots
            sys.modules[self.package] = importlib.util.module_from_spec(spec)
            if _Finder not in sys.meta_path:
                sys.meta_path.insert(0, _Finder)
            _Finder.studies[self.package] = self
            importlib.invalidate_caches()
        return importlib.import_module(f"{self.package}.{self.name}")

    def redirected_import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or not self._is_local(top):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.package}.{top}"]

    def _is_local(self, top: str) -> bool:
        if f"{self.package}.{top}" in sys.modules:
            return True
        if top == "prodaf" or top in sys.builtin_module_names:
            return False
        here = PathFinder.find_spec(top, self.roots)
        if here is None or here.has_location:
            return here is not None
        # A folder with no __init__.py gives way to an installed module, as it does in Python.
        elsewhere = importlib.util.find_spec(top)
        return elsewhere is None or elsewhere.origin is None


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, study: StudyModule) -> None:
        super().__init__(name, path)
        self.study = study

    def get_code(self, fullname: str) -> CodeType:
        # Never from a .pyc file, which misses an edit of equal length within the same second.
        source = self.study.sources.get(Path(self.path))
        source = self.get_data(self.path) if source is None else source
        return compile(source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self.study.redirected_import}
        super().exec_module(module)


class _Finder:
    studies: dict[str, StudyModule] = {}  # noqa: RUF012 (one table for the process)

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        study = cls.studies.get(package)
        if study is None:
            return None
        if name == study.name:
            spec = importlib.util.spec_from_file_location(fullname, study.path)
        else:
            spec = PathFinder.find_spec(fullname, path)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(fullname, spec.origin, study)
        return spec
