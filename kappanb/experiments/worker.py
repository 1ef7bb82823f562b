"""The program of a worker process: it serves one `Session` over its standard streams."""

from __future__ import annotations

import os
import pickle
import queue
import threading
import traceback
import warnings
from typing import IO, Any

from kappanb.experiments.session import Session


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    """On a thread, so that the worker ends with its owner even in the middle of a run."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    except EOFError:
        pass
    except Exception:
        traceback.print_exc()
    os._exit(0)


def _answer(session: Session, method: str, arguments: tuple[Any, ...]) -> bytes:
    value = error = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            value = getattr(session, method)(*arguments)
        except Exception as raised:
            error = raised
            if not isinstance(error, ValueError | ImportError | RuntimeError):
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
    notes = [
        str(warning.message) for warning in caught if issubclass(warning.category, UserWarning)
    ]
    try:
        return pickle.dumps((value, error, notes))
    except Exception:
        return pickle.dumps((None, RuntimeError("".join(traceback.format_exception(error))), notes))


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)  # NEURON prints
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    session = Session()
    while True:
        replies.write(_answer(session, *inbox.get()))
        replies.flush()


if __name__ == "__main__":
    main()
