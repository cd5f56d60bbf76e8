"""What OpenSees prints when it leaves out part of a model, and goes on to report success."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from typing import Any, TextIO

from prodaf.adapters import RunFailure

# Its messages begin with WARNING or name a C++ method, which tells them from the function's own.
_FROM_OPENSEES = re.compile(r"^\s*(?:WARNING|Warning|ERROR|FATAL)\b(?!:\w)|\w::\w")
# From the texts in the library of OpenSeesPy 3.7.1.
_MODEL_CHANGED = re.compile(
    "|".join(
        [
            r"::add(?:unbal|Inertia|Nodal|Elemental)?Load|load type|beamTempLoad|eleLoad -",
            r"incorrect size|incompatible|zero length|::setDomain.* can ?not handle",
            r"no (?:ele|element|node)\b|does not exist in",
            r"ignoring (?:constrain|final input|it for)|constraint assumed",
            r"(?:mass|joint zones) not implemented",
            r"could not open file|failed to converge but going on",
        ]
    ),
    re.IGNORECASE,
)


class Messages:
    """Notes the first message of a run that shows the analysed model is not the one described."""

    def __init__(self, allowed: Sequence[str]) -> None:
        self._allowed = [_plain(text) for text in allowed]
        self._unfinished_line = ""
        self._fault: str | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        """OpenSeesPy prints through `sys.stderr`, in pieces of lines."""
        if isinstance(sys.stderr, _Tee):
            yield
            return
        with redirect_stderr(_Tee(sys.stderr, self)):
            yield

    def hear(self, text: str) -> None:
        *lines, self._unfinished_line = re.split(r"[\r\n]", self._unfinished_line + text)
        self._fault = self._fault or self._first_fault(lines)

    def check(self) -> None:
        fault = self._fault or self._first_fault([self._unfinished_line])
        if fault is None:
            return
        remedy = "if that is harmless, put some of its words in `allow_warnings`"
        if "could not open file" in fault:
            remedy = "each run starts in a fresh folder, so list input files in `copy` or `link`"
        raise RunFailure(f'OpenSees reported "{" ".join(fault.split()):.400}" ({remedy})')

    def _first_fault(self, lines: Iterable[str]) -> str | None:
        for line in lines:
            is_fault = _FROM_OPENSEES.search(line) and _MODEL_CHANGED.search(line)
            if is_fault and not any(text in _plain(line) for text in self._allowed):
                return line
        return None


class _Tee:
    def __init__(self, stream: TextIO, messages: Messages) -> None:
        self._stream, self._messages = stream, messages

    def write(self, text: str) -> int:
        self._messages.hear(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _plain(text: str) -> str:
    return " ".join(text.lower().split())
