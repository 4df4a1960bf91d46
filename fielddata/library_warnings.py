"""Passing over a library's warnings, in this thread alone.

`warnings.catch_warnings` swaps the whole program's filters, and two threads that overlap leave them swapped.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_QUIET = ContextVar("quiet", default=False)


class _WhileQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _QUIET.get()


class _Unwanted(Warning, metaclass=_WhileQuiet):
    """Inside `quietly`, every warning is one of these; anywhere else, none is."""


@contextmanager
def quietly() -> Iterator[None]:
    filters: Any = warnings.filters
    ignore, token = ("ignore", None, _Unwanted, None, 0), _QUIET.set(True)
    filters.insert(0, ignore)
    try:
        yield
    finally:
        _QUIET.reset(token)
        with suppress(ValueError):  # the program has reset its filters meanwhile
            filters.remove(ignore)
