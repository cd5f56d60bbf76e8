"""Users' text stays text on a terminal."""

import re

# Control characters other than tab and line feed, marks that reorder text, and undecodable bytes.
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    r"""`text` with whatever a terminal would obey spelt out instead.

    >>> print(printable("\x1b[2JTräger"))
    \x1b[2JTräger
    """
    return _UNSAFE.sub(lambda found: ascii(found.group())[1:-1], text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    return printable(text).replace("\n", r"\n").replace("\t", " ")
