"""The program of a worker process: it serves one `Session` over its standard streams."""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import queue
import threading
import traceback
import warnings
from typing import IO, Any


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> None:
    """On a thread, so that the worker ends with its owner even in the middle of a run.

    Each request is a pickle within a pickle, so one that cannot be read leaves the stream whole.
    """
    try:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):  # the owner has gone
            while True:
                inbox.put(pickle.load(requests))
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


@functools.cache
def _session() -> Any:
    from kappanb.experiments.running.session import Session

    return Session()


def _read(request: bytes) -> Any:
    try:
        return pickle.loads(request)
    except Exception as error:
        raise RuntimeError(
            f"the worker process could not read its task: {type(error).__name__}: {error}. "
            "It can use only classes and functions that it can import from a module."
        ) from error


def _answer(request: bytes) -> bytes:
    """The value, the error as a pickle and as text, and the warnings."""
    caught: list[warnings.WarningMessage] = []
    try:
        session = _session()
        method, arguments = _read(request)
        with warnings.catch_warnings(record=True) as caught:
            value = getattr(session, method)(*arguments)
        return pickle.dumps((value, None, None, _notes(caught)))
    except SystemExit as error:
        failure: Exception = RuntimeError(f"the task called sys.exit({error.code!r})")
        text = traceback.format_exc()
    except Exception as error:
        failure, text = error, traceback.format_exc()
    if not isinstance(failure, ValueError | ImportError | RuntimeError):
        failure.add_note(f"In the worker:\n{text}")
    try:
        pickled = pickle.dumps(failure)
    except Exception:
        pickled = pickle.dumps(RuntimeError(text))
    return pickle.dumps((None, pickled, text, _notes(caught)))


def _notes(caught: list[warnings.WarningMessage]) -> list[str]:
    return [str(each.message) for each in caught if issubclass(each.category, UserWarning)]


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)  # NEURON prints
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    with contextlib.suppress(Exception):  # the first answer will give the cause
        _session()
    while True:
        replies.write(_answer(inbox.get()))
        replies.flush()


if __name__ == "__main__":
    main()
