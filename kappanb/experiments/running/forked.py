"""An object in a forked copy of this process, which takes all that it has done with it.

NEURON can unload neither templates nor mechanisms, so each run of a user's cell has a new one. A
fork spares it the start of Python and Numba.
"""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
import warnings
from multiprocessing.connection import Connection
from typing import Any

from kappanb.experiments.running.pool import WorkerDied
from kappanb.language.diagnostics import KappaWarning

_PR_SET_PDEATHSIG = 1


class Forked:
    def __init__(self, served: object, environment: dict[str, str]) -> None:
        context = multiprocessing.get_context("fork")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(served, theirs, environment))
        self._process.start()
        theirs.close()

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            self._pipe.send((method, arguments))
            value, error, notes = self._pipe.recv()
        except (EOFError, OSError):
            self.close()
            raise WorkerDied(
                f"the process that held the cell died (exit code {self._process.exitcode}): a "
                "mechanism may have crashed, hoc may have quit, or memory may have run out"
            ) from None
        for note in notes:
            warnings.warn(note, KappaWarning, stacklevel=1)
        if error is not None:
            raise error
        return value

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


def _serve(served: object, pipe: Connection, environment: dict[str, str]) -> None:
    _end_with_parent()
    os.environ.update(environment)
    while True:
        method, arguments = pipe.recv()
        value = error = None
        with warnings.catch_warnings(record=True) as caught:
            try:
                value = getattr(served, method)(*arguments)
            except Exception as raised:
                error = _portable(raised)
        sys.stdout.flush()
        notes = [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
        pipe.send((value, error, notes))


def _portable(error: Exception) -> Exception:
    """The parent must not import the user's modules, or NEURON, to read an error."""
    if type(error).__module__.partition(".")[0] in ("builtins", "kappanb"):
        if not isinstance(error, ValueError | RuntimeError):
            error.add_note("".join(traceback.format_exception(error)))
        try:
            pickle.dumps(error)
        except Exception:
            pass
        else:
            return error
    return RuntimeError("".join(traceback.format_exception(error)))


def _end_with_parent() -> None:
    if sys.platform == "linux":  # also while hoc holds the interpreter's lock
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
