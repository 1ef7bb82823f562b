"""Warnings from deep within a run, given at the line of the user who asked for it."""

from __future__ import annotations

import inspect
import threading
import warnings
from types import FrameType

from kappanb.language.diagnostics import KappaWarning

_NOT_THE_USERS = ("kappanb", "contextlib", "functools")


class Warner:
    """Gives each warning once, from any thread, at the line outside kappanb that made this."""

    def __init__(self) -> None:
        frame = inspect.currentframe()
        assert frame
        while frame.f_back and _module_of(frame).partition(".")[0] in _NOT_THE_USERS:
            frame = frame.f_back
        self._line = frame.f_code.co_filename, frame.f_lineno
        self._module = _module_of(frame)
        self._registry = frame.f_globals.setdefault("__warningregistry__", {})
        self._given: set[str] = set()
        self._lock = threading.Lock()

    def __call__(self, message: str) -> None:
        with self._lock:
            if message not in self._given:
                warnings.warn_explicit(
                    message, KappaWarning, *self._line, self._module, self._registry
                )
                self._given.add(message)  # not if it was raised: then each run must fail of it


def warn(message: str) -> None:
    Warner()(message)


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "<unknown>"))
