"""A command line: its program, its arguments, its environment, and the files that it names."""

import itertools
import os
import re
import stat
import sys
from collections.abc import Container, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from prodaf.adapters.declarations import distinct
from prodaf.adapters.fingerprints import existing_path
from prodaf.adapters.imports import module_files
from prodaf.adapters.spelling import forward_slashes, split_command, with_study_token
from prodaf.adapters.staging import Staging
from prodaf.adapters.templates import Template
from prodaf.errors import InputError, under_key
from prodaf.processes.platforms import find_on_path, program_names, variable_name

_SHELL_WORDS = {"|", "||", "&&", "<", ">", ">>", "2>", "2>&1"}
_CORES_MARK = "\0"  # stands for {cores} until a run: no command or path can hold it
_SCRIPTS = (".py", ".sh")
_PATH_END = re.compile(r"""[\s"',;:=|&<>)]|\Z""")
THREADS_VARIABLE = "OMP_NUM_THREADS"


class Cores(NamedTuple):
    """What a run is told of its cores. That may depend on `[execution]`, which no model sees."""

    number: int = 1
    sets_threads: bool = False


_ONE_CORE = Cores()
RUN_CORES = ContextVar("run_cores", default=_ONE_CORE)


class Invocation:
    """Checks the command once, and fills in its placeholders for each run."""

    def __init__(
        self,
        command: str | Sequence[Any],
        environment: Mapping[str, Any],
        study_folder: Path,
        staging: Staging,
    ) -> None:
        self._study_folder = study_folder.resolve()
        self._words = _split(command)
        self._arguments = [self._template(w, "command", i) for i, w in enumerate(self._words)]
        self._environment = {
            name: self._template(str(value), "environment", name)
            for name, value in environment.items()
        }
        for name in environment:
            if not name or "=" in name or "\0" in name:
                raise InputError("not the name of an environment variable", ("environment", name))
        with under_key("command", 0):
            self._program = self._find_program(staging)
        for index, word in enumerate(self._words):
            is_script = forward_slashes(word).startswith("{study}/") and word.endswith(_SCRIPTS)
            if is_script and "{{" not in word and not Path(self._expand(word)).exists():
                raise InputError(f"there is no file {self._expand(word)}", ("command", index))
        self._refuse_absent_script(staging)
        self._mentions = [names for text in self._texts() for names in self._mentions_in(text)]
        self.input_names = distinct(
            t.names for t in (*self._arguments, *self._environment.values())
        )

    def arguments(self, inputs: Mapping[str, float]) -> list[str]:
        arguments = [self._render(argument, inputs) for argument in self._arguments]
        return [str(self._program), *arguments[1:]] if self._program else arguments

    def environment(self, inputs: Mapping[str, float]) -> dict[str, str]:
        cores = RUN_CORES.get()
        threads = {THREADS_VARIABLE: str(cores.number)} if cores.sets_threads else {}
        return threads | {name: self._render(v, inputs) for name, v in self._environment.items()}

    def templates(self) -> list[Template]:
        return [*self._arguments, *self._environment.values()]

    def _render(self, template: Template, inputs: Mapping[str, float]) -> str:
        return template.render(inputs).replace(_CORES_MARK, str(RUN_CORES.get().number))

    def description(self) -> list[Any]:
        """The command and its environment, wherever the study is kept, for the fingerprint."""
        portable = [with_study_token(text, str(self._study_folder)) for text in self._texts()]
        return [portable, sorted(self._environment)]

    def import_roots(self) -> list[Path]:
        """Where a Python solver may find the user's modules."""
        return [self._study_folder, *(path for path in self._named_paths() if path.is_dir())]

    def files(self, besides: Container[Path] = ()) -> list[Path]:
        """The files and folders that the command names, and that now exist."""
        named = list(self._named_paths(besides))
        if self._study_folder in named:  # as in "cd {study} && python solver.py"
            words = (word for text in self._texts() for word in _PATH_END.split(text))
            scripts = (self._study_folder / word for word in words if word.endswith(_SCRIPTS))
            named += [path for path in scripts if _is_file_or_folder(str(path))]
        files = [self._program] if self._program else []
        files += [path for path in named if not self._is_never_input(path)]
        for flag, module in itertools.pairwise(self._words):
            if flag == "-m" and all(map(str.isidentifier, module.split("."))):
                files += module_files(f"{module}.__main__", self.import_roots())
        return [path for path in dict.fromkeys(files) if path not in besides]

    def _is_never_input(self, path: Path) -> bool:
        """The whole study, which holds the results, or a log, which is only written."""
        return path.suffix == ".log" or self._study_folder.is_relative_to(path.resolve())

    def _texts(self) -> list[str]:
        return [*self._words, *(value.text for _, value in sorted(self._environment.items()))]

    def _refuse_absent_script(self, staging: Staging) -> None:
        """An interpreter looks for its script in the run's folder, not beside the study."""
        if not re.fullmatch(r"\{python\}|python[\d.]*|sh|bash", self._words[0]):
            return
        script = next((word for word in self._words[1:] if not word.startswith("-")), "")
        is_relative = re.fullmatch(r"[\w.][\w./-]*", forward_slashes(script))
        if is_relative and script.endswith(_SCRIPTS) and not staging.provides(script):
            beside = _is_file_or_folder(str(self._study_folder / script))
            if beside and not script.startswith(".."):
                cause = f'each run starts in a fresh folder, so write "{{study}}/{script}"'
                raise InputError(cause, ("command", self._words.index(script)))

    def _named_paths(self, besides: Container[Path] = ()) -> Iterator[Path]:
        for readings in self._mentions:
            for name, path in readings:
                if path in besides:
                    break
                if _is_file_or_folder(name):
                    yield path
                    break

    def _mentions_in(self, text: str) -> Iterator[list[tuple[str, Path]]]:
        """For each path in the study's folder, or script elsewhere, its readings, best first."""
        study = str(self._study_folder)
        portable = forward_slashes(with_study_token(text, study))
        for start in re.finditer(r"\{study\}", portable):
            rest = portable[start.end() :]
            # A name may hold spaces, so the longest one that exists is meant.
            names = [study + rest[: end.start()] for end in _PATH_END.finditer(rest)]
            if "{{" in rest:  # the file differs from run to run, so its folder stands for it
                names.insert(0, study + rest.partition("{{")[0].rpartition("/")[0])
            yield [(name, Path(name)) for name in reversed(names)]
        if text.endswith(_SCRIPTS) and Path(text).is_absolute():
            yield [(text, Path(text))]

    def _find_program(self, staging: Staging) -> Path | None:
        """The program's file, or None if it is this Python, on the PATH or in the run's folder."""
        if self._arguments[0].names or "{cores}" in self._words[0]:
            raise InputError("the program's name cannot hold a placeholder")
        name = self._arguments[0].render({})
        if self._words[0] == "{python}":
            return None
        names = program_names(name, sys.platform)
        if staged := next(filter(staging.provides, names), None):
            self._arguments[0] = Template(f"./{staged}")
            return None
        if Path(name).name != name:
            present = (each for each in names if _is_file_or_folder(str(self._study_folder / each)))
            path = existing_path(self._study_folder, next(present, name))
            has_suffix = path.name in program_names(path.name, sys.platform)
            if path.is_dir() or not has_suffix or not os.access(path, os.X_OK):
                remedy = "chmod +x it, or " if has_suffix else ""
                raise InputError(f"{path} is not executable; {remedy}name its interpreter")
            return path
        variables = {variable_name(key, sys.platform): v for key, v in self._environment.items()}
        search = variables.get("PATH")
        found = find_on_path(name, self._expand(search.text) if search else None, sys.platform)
        if found is None:
            hint = ""
            if name and any(_is_file_or_folder(str(self._study_folder / each)) for each in names):
                hint = f'; for the file beside the study write "{{study}}/{name}"'
            elif " " in name:
                hint = "; give each argument as an item of its own"
            raise InputError(f"the program {name!r} is not on the PATH{hint}")
        return Path(found) if Path(found).parent == self._study_folder else None

    def _template(self, text: str, *key: str | int) -> Template:
        with under_key(*key):
            if "\0" in text:
                raise InputError("a command cannot hold a null character")
            return Template(
                text,
                lambda part: self._expand(part.replace("{cores}", _CORES_MARK)),
                is_argument=True,
            )

    def _expand(self, text: str) -> str:
        meanings = {"{python}": sys.executable, "{study}": str(self._study_folder)}
        return re.sub(r"\{python\}|\{study\}", lambda found: meanings[found[0]], text)


def _is_file_or_folder(name: str) -> bool:
    try:
        mode = os.stat(name).st_mode  # noqa: PTH116
    except (OSError, ValueError):  # also for text that is no path at all
        return False
    return stat.S_ISREG(mode) or stat.S_ISDIR(mode)


def _split(command: str | Sequence[Any]) -> list[str]:
    if isinstance(command, str):
        with under_key("command"):
            words = split_command(command)
    else:
        words = [str(word) for word in command]
    if not words:
        raise InputError("name the program to run", ("command",))
    for word in _SHELL_WORDS.intersection(words):
        raise InputError(
            f'{word} needs a shell, and none is used; see `stdin`, or write ["sh", "-c", "..."]',
            ("command",),
        )
    return words
