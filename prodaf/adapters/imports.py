"""Which of the user's own modules a Python file imports, found without running it."""

import ast
import warnings
from collections.abc import Iterator, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


def local_sources(script: Path, roots: Sequence[Path]) -> dict[Path, bytes]:
    """The contents of `script`, and of all that it imports from `roots`, directly or not."""
    sources: dict[Path, bytes] = {}
    pending = [script]
    while pending:
        path = pending.pop()
        if path not in sources:
            sources[path] = path.read_bytes()
            if path.suffix == ".py":
                pending.extend(_imported_files(path, sources[path], roots))
    return sources


def module_files(name: str, roots: Sequence[Path]) -> list[Path]:
    """The files in `roots` that `import name` runs: its packages' `__init__`, then its own."""
    files = []
    for root in roots:
        folder = root
        for part in name.split("."):
            candidates = [folder / part / "__init__.py"]
            candidates += [folder / (part + suffix) for suffix in (*EXTENSION_SUFFIXES, ".py")]
            files += [path for path in candidates if path.is_file()][:1]
            folder /= part
        if files:
            break
    return files


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def imported_packages(source: bytes) -> set[str]:
    """The top-level names in a file's absolute imports."""
    names = []
    for node in _nodes(source):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return {name.partition(".")[0] for name in names}


def _nodes(source: bytes) -> Iterator[ast.AST]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.walk(ast.parse(source))
    except (SyntaxError, ValueError, RecursionError):
        return iter(())  # whatever runs the file will report it


def _imported_files(path: Path, source: bytes, roots: Sequence[Path]) -> Iterator[Path]:
    for node in _nodes(source):
        if isinstance(node, ast.Import):
            names, places = [alias.name for alias in node.names], roots
        elif isinstance(node, ast.ImportFrom):
            package = f"{node.module}." if node.module else ""
            names = [package + alias.name for alias in node.names]
            places = path.parents[node.level - 1 : node.level] if node.level else roots
        else:
            continue
        for name in names:
            if name.partition(".")[0] != "prodaf":
                yield from module_files(name, places)
