"""Warnings and notes that a program can tell apart without reading their sentences."""

from collections.abc import Iterable
from typing import Any, Self


class Finding(str):
    """A sentence for people, with a `code` and `data` for programs.

    >>> finding = Finding("budget_spent", "40 runs were spent", runs=40)
    >>> finding, finding.code, finding.data
    ('40 runs were spent', 'budget_spent', {'runs': 40})
    """

    code: str
    data: dict[str, Any]

    def __new__(cls, code: str, sentence: str, /, **data: Any) -> Self:
        finding = super().__new__(cls, sentence)
        finding.code, finding.data = code, data
        return finding

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def code_of(warning: str) -> str:
    """A plain string, as from a plug-in's model, has the code "other"."""
    return getattr(warning, "code", "other")


def reworded(warning: str, sentence: str, /, **more: Any) -> Finding:
    """A new sentence with the code and data of `warning`, which an f-string alone would lose.

    >>> code_of(reworded(BUDGET_SPENT, f"yield: {BUDGET_SPENT}", limit_state="yield"))
    'budget_spent'
    """
    return Finding(code_of(warning), sentence, **getattr(warning, "data", {}) | more)


def has_code(findings: Iterable[str], code: str) -> bool:
    return any(code_of(finding) == code for finding in findings)


def without_code(findings: Iterable[str], code: str) -> tuple[str, ...]:
    return tuple(finding for finding in findings if not has_code([finding], code))


BUDGET_SPENT = Finding("budget_spent", "the budget of solver runs (max_runs) was spent")
LIKELY_FAILURE = Finding(
    "likely_failure", "failure is likelier than not: check that g is negative in failure"
)


def is_budget_spent(findings: Iterable[str]) -> bool:
    """Whether any of them says so, or gives that as its `cause`."""
    return any(
        BUDGET_SPENT.code in (code_of(finding), getattr(finding, "data", {}).get("cause"))
        for finding in findings
    )
