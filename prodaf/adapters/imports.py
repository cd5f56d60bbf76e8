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


def _imported_files(path: Path, source: bytes, roots: Sequence[Path]) -> Iterator[Path]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return  # whatever runs the file will report it
    for node in ast.walk(tree):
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
