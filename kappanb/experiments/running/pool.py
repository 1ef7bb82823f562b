"""Warm worker processes. NEURON has one cell and one clock, so a run has a worker to itself.

They are plain subprocesses: a pool cannot pin a run to one process, and may not be started
from the daemonic workers of Dask.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any, cast

from kappanb.experiments.running import held_arrays
from kappanb.experiments.running.cores import usable_cores
from kappanb.language.warner import Warner, warn

# One thread each, as there is one worker to a core
_ENVIRONMENT = {"NEURON_MODULE_OPTIONS": "-nogui", "OPENBLAS_NUM_THREADS": "1"}


class WorkerDied(RuntimeError):
    """The process that ran a simulation was killed, or crashed. It is a RuntimeError.

    The next run starts a new one.

    Examples
    --------
    >>> import os
    >>> crashing = kn.Cell(lambda: os._exit(3))
    >>> try:
    ...     kn.Experiment(kn.examples.calcium_pump().model, cell=crashing).run()
    ... except kn.WorkerDied as error:
    ...     print(error)
    the process that held the cell died (exit code 3): ...
    """


def _cause_of_death(exit_code: int) -> str:
    if exit_code >= 0:
        return f"exit code {exit_code}"
    if exit_code == -signal.SIGKILL:
        return "it was killed, perhaps for lack of memory"
    return f"signal {-exit_code}: {signal.strsignal(-exit_code)}"


def _unpickled(error: bytes, text: str) -> BaseException:
    try:
        return cast(BaseException, pickle.loads(error))
    except Exception:
        return RuntimeError(f"in the worker:\n{text}")


class Worker:
    def __init__(self) -> None:
        search_path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "kappanb.experiments.running.serving"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": search_path},
            start_new_session=True,  # Ctrl-C is for the owner, who decides what to stop
        )
        self.warn: Callable[[str], object] = warn  # or that of the job that has borrowed it
        self._lock = threading.Lock()
        self._holds: dict[int, Any] = {}  # kept alive here too, so that no id is used again
        _all.add(self)

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def call(self, method: str, *arguments: Any) -> Any:
        task, named = held_arrays.pickled((method, arguments))
        if not named.keys() <= self._holds.keys():
            self._holds = {}
            self._send(pickle.dumps(("hold", (named,))))
            self._holds = named
        return self._send(task)

    def _send(self, task: bytes) -> Any:
        request = pickle.dumps(task)
        assert self.process.stdin and self.process.stdout
        with self._lock:
            try:
                self.process.stdin.write(request)
                self.process.stdin.flush()
                value, error, error_text, notes = pickle.load(self.process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                raise self._death() from None
            except BaseException:
                self.close()
                raise
        for note in notes:
            self.warn(note)
        if error is not None:
            raise _unpickled(error, error_text)
        return value

    def _death(self) -> WorkerDied:
        try:
            # Its pipes close before it ends, and to kill it then would hide its own exit code.
            cause = _cause_of_death(self.process.wait(10))
        except subprocess.TimeoutExpired:
            cause = "its reply could not be read"
        finally:
            self.close()
        return WorkerDied(f"the worker process died ({cause}); the next run starts a new one")

    def kill(self) -> None:
        """From any thread. A call that is waiting raises WorkerDied."""
        self.process.kill()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._close_pipes()

    def _close_pipes(self) -> None:
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                if pipe:
                    pipe.close()


class WorkerPool:
    """Lends workers, and keeps those that come back."""

    def __init__(self, spares: int) -> None:
        self._spares = spares
        self._idle: list[Worker] = []
        self._lock = threading.RLock()

    def borrow(self) -> Worker:
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).is_alive:
                    return worker
                worker.close()
        return Worker()

    def give_back(self, worker: Worker) -> None:
        with self._lock:
            if worker.is_alive and len(self._idle) < self._spares:
                self._idle.append(worker)
                return
        worker.close()

    def close(self) -> None:
        self._spares = 0
        self.drain()

    def forget(self) -> None:
        """In a forked child, where another thread may have held the lock."""
        self._lock, self._idle = threading.RLock(), []

    def drain(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for worker in idle:
            worker.close()


class BorrowedWorkers:
    """The workers that one job has borrowed from a pool, so that it can stop them all.

    `on_warning` is given their warnings, which are otherwise raised, once each.
    """

    def __init__(self, pool: WorkerPool, on_warning: Callable[[str], object] | None = None) -> None:
        self._pool, self._warn = pool, on_warning or Warner()
        self._busy: set[Worker] = set()
        self._lock = threading.RLock()
        self._dismissed = False

    def borrow(self) -> Worker:
        with self._lock:
            if self._dismissed:
                raise WorkerDied("the run was cancelled")
            self._busy.add(worker := self._pool.borrow())
        worker.warn = self._warn
        return worker

    def give_back(self, worker: Worker) -> None:
        with self._lock:
            self._busy.discard(worker)
            worker.warn = warn
            self._pool.give_back(worker)

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            busy, self._busy = self._busy, set()
            for worker in busy:
                worker.kill()
                worker.process.wait()


_all: weakref.WeakSet[Worker] = weakref.WeakSet()
POOL = WorkerPool(spares=max(usable_cores(), 2))


@atexit.register
def _end_all() -> None:
    for worker in list(_all):
        worker.kill()
        worker.process.wait()


def _disown_all() -> None:
    """A forked child must neither use its parent's workers nor keep their pipes open."""
    for worker in list(_all):
        for pipe in (worker.process.stdin, worker.process.stdout):
            if pipe and not pipe.closed:
                with open(os.devnull, "r+b") as nowhere:
                    os.dup2(nowhere.fileno(), pipe.fileno())
        worker.process.returncode = 0
    _all.clear()
    POOL.forget()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
