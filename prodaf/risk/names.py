"""Names and text that a risk-assessment format accepts."""

import re
import unicodedata
from collections.abc import Iterable


def plain_text(text: str) -> str:
    r"""`text` on one line, with control characters and the spaces at its ends spelled out.

    >>> print(plain_text("a\tb"))
    a\tb
    """
    line = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    return re.sub("^ | $", r"\\x20", line)


def ascii_text(text: str) -> str:
    return plain_text(text).encode("ascii", "backslashreplace").decode()


def legal_names(names: Iterable[str], longest: int | None = None) -> list[str]:
    """A name for each, unique in any letter case. A name that is legal already comes first.

    >>> legal_names(["bar 1", "bar_1", "2nd", "Träger"])
    ['bar_1_2', 'bar_1', 'E_2nd', 'Trager']
    """
    given = list(names)
    legal = [_legal(name, longest) for name in given]
    taken: set[str] = set()
    for index in sorted(range(len(given)), key=lambda index: legal[index] != given[index]):
        stem, number = legal[index], 1
        while legal[index].upper() in taken:
            number += 1
            suffix = f"_{number}"
            legal[index] = stem[: longest and longest - len(suffix)] + suffix
        taken.add(legal[index].upper())
    return legal


def _legal(name: str, longest: int | None) -> str:
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    letters = re.sub(r"[^A-Za-z0-9_-]+|-{2,}", "_", letters)
    letters = letters if letters[:1].isalpha() else f"E_{letters}"
    return re.sub("-$", "_", letters[:longest])
