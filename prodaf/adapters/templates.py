"""Text with `{{ formula:format }}` placeholders."""

import math
import re
from collections.abc import Callable, Mapping

from prodaf.adapters.declarations import distinct
from prodaf.errors import InputError, RunFailure
from prodaf.formulas import Formula

# 13 significant digits in at most 20 characters, which is all that some solvers read of a field.
DEFAULT_FORMAT = ".12e"

_BRACES = re.compile(
    r"""\{\{\s*(?P<quote>["'])(?P<literal>\{\{|\}\})(?P=quote)\s*\}\}"""
    r"|\{\{(?!\{)(?:(?P<inside>[^{}\r\n]*)\}\})?"
)


class Template:
    """Parsed once, filled in one pass. `expand` is applied to the text between placeholders.

    >>> Template("E={{ E }} n={{ 2 * n:d }}").render({"E": 2.1e11, "n": 4})
    'E=2.100000000000e+11 n=8'
    """

    def __init__(self, text: str, expand: Callable[[str], str] = str) -> None:
        self.text = text
        self._parts: list[str | _Placeholder] = []
        position = 0
        for found in _BRACES.finditer(text):
            self._parts.append(expand(text[position : found.start()]))
            position = found.end()
            try:
                self._parts.append(found["literal"] or _Placeholder(found["inside"]))
            except InputError as error:
                line = text.count("\n", 0, found.start()) + 1
                where = f"line {line}: " if "\n" in text else ""
                raise InputError(where + error.cause) from None
        self._parts.append(expand(text[position:]))
        self.names = distinct(p.formula.names for p in self._parts if isinstance(p, _Placeholder))

    def render(self, values: Mapping[str, float]) -> str:
        """The filled text. Raise RunFailure for a value that a solver must not be given."""
        return "".join(p if isinstance(p, str) else p.render(values) for p in self._parts)


class _Placeholder:
    def __init__(self, inside: str | None) -> None:
        if inside is None:
            raise InputError('{{ is not closed by }}; for the braces themselves write {{ "{{" }}')
        self.text = "{{" + inside + "}}"
        formula, _, spec = inside.partition(":")
        if not formula.strip():
            raise InputError(f"the placeholder {self.text} is empty")
        self.formula = Formula(formula.strip())
        self._name = formula.strip() if formula.strip() in self.formula.names else None
        self.spec = spec.rstrip() or DEFAULT_FORMAT
        self.is_integer = self.spec.endswith("d")
        try:
            format(1 if self.is_integer else 1.0, self.spec)
        except ValueError:
            raise InputError(
                f"{self.spec!r} in {self.text} is not a number format, such as .6e, 10.3f or d"
            ) from None

    def render(self, values: Mapping[str, float]) -> str:
        value = float(values[self._name] if self._name else self.formula(values))
        if not math.isfinite(value):
            raise RunFailure(f"{self.text} is {value}, which no solver is given")
        if not self.is_integer:
            return format(value, self.spec)
        if not math.isclose(value, round(value), rel_tol=1e-12):
            raise RunFailure(f"{self.text} needs a whole number, but is {value}")
        return format(round(value), self.spec)
