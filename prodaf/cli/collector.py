"""Keeps Python's garbage collector from searching the libraries, which hold no garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_libraries(*, before_user_code: bool = False) -> Iterator[None]:
    """Collect nothing during the imports inside.

    `before_user_code` also exempts all that exists by then from later collections, and from those
    at exit. Later, that would keep a model's objects from being finalised.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if before_user_code:
            gc.freeze()
        if was_enabled:
            gc.enable()
