"""The errors that prodaf raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class ProdafError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(ProdafError, ValueError):
    """A problem, option or study file that cannot be used.

    Parameters
    ----------
    cause : str
        What is wrong.
    key : tuple, optional
        The path to the setting at fault, such as `("variables", "R", "std")`.
    """

    def __init__(self, cause: str, key: tuple[str | int, ...] = ()) -> None:
        super().__init__(cause)
        self.cause = cause
        self.key = key

    def __str__(self) -> str:
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return f"{path.removeprefix('.')}: {self.cause}" if path else self.cause


class NotAMargin(InputError):
    """A limit-state function gave true or false, which would be read as 1 or 0."""


class RunFailure(ProdafError):
    """One attempt of one solver run gave no usable outputs. Adapters raise it."""


class SolverError(ProdafError):
    """Failed solver runs left no answer."""


class StoreError(ProdafError):
    """The output folder is in use, cannot be written, or holds a store that cannot be read."""


class RunsPending(ProdafError):
    """A manual model waits for its user to make `runs` runs, and to enter them in `files`.

    `result` is the `Result` that the runs so far allow, or None if they allow none.

    Parameters
    ----------
    instructions : str
        What the user must do.
    files : tuple of path, optional
        Where the runs are to be entered.
    runs : int, default 0
        How many are wanted.
    """

    def __init__(self, instructions: str, files: tuple[Path, ...] = (), runs: int = 0) -> None:
        super().__init__(instructions)
        self.files = files
        self.runs = runs
        self.result: Any = None


class BudgetSpent(ProdafError):
    """The next batch would exceed `max_runs`. Methods catch it and report what they have."""


@contextmanager
def under_key(*key: str | int) -> Iterator[None]:
    """Put `key` in front of the path of any InputError raised inside.

    Parameters
    ----------
    *key : str or int
        The leading parts of the path.
    """
    try:
        yield
    except InputError as error:
        error.key = (*key, *error.key)
        raise


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest valid one, or else all of them.

    Parameters
    ----------
    word : str
        What the user wrote.
    valid : list of str
        What would have been understood.

    Examples
    --------
    >>> suggestion("Stdd", ["mean", "std"])
    "did you mean 'std'?"
    """
    choices = list(valid)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    if not choices:
        return "none is defined"
    return "choose from " + ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
