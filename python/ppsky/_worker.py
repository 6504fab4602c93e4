"""Runs compiled work on a thread of its own, so that the caller's stays free for Ctrl-C and for messages."""

import atexit
import os
import queue
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator
from typing import Any

from . import _core

NOTE, WARNING, STATUS, RESULT, BATCH, DONE = range(6)
# How long an interruption waits for the work to unwind. After that it unwinds in the background.
PATIENCE_SECONDS = 1.5

# FFTW's planner, CFITSIO and HDF5 serve one run at a time.
_engine = threading.Lock()
_workers: set["Worker"] = set()
_mpi_owner: int | None = None
# Marks the threads that are inside a painter's method.
painting = threading.local()


def start_mpi() -> None:
    global _mpi_owner
    if getattr(painting, "active", False):
        raise RuntimeError("a painter cannot start another run")
    if _core.running_mpi():
        return
    with _engine:
        if _core.start_mpi():
            _mpi_owner = os.getpid()
    if not _core.running_mpi():
        raise RuntimeError("MPI has been finalized in this process, and ppsky cannot run without it")


@atexit.register
def _end() -> None:
    for worker in list(_workers):
        worker.stop(None)
    if _mpi_owner == os.getpid() and _core.running_mpi():
        _core.end_mpi()


def warn(message: str) -> None:
    """On behalf of the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


class Display:
    """Notes, and a line of progress that the next one replaces."""

    def __init__(self) -> None:
        notebook = hasattr(sys.modules.get("ipykernel"), "__version__") and hasattr(sys.stdout, "session")
        self._stream = sys.stdout if notebook else sys.stderr  # a notebook shows errors in red
        self._live = notebook or (self._stream is not None and self._stream.isatty())
        self._width = 0
        self._last_status = time.monotonic()

    def clear(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=self._stream, flush=True)
        self._width = 0

    def show(self, kind: int, text: str) -> None:
        self.clear()
        if kind == WARNING:
            warn(text)
        elif kind == RESULT:
            print(text, end="", flush=True)
        elif kind == STATUS and self._live:
            print(text, end="", file=self._stream, flush=True)
            self._width = len(text)
        elif kind == NOTE or time.monotonic() > self._last_status + 60:
            print(text, file=self._stream, flush=True)
            self._last_status = time.monotonic()


class Worker:
    """One piece of work on a call. `alone` says that no other rank takes part."""

    def __init__(self, call: _core.Call, alone: bool, relabel: Callable[[str], str]) -> None:
        self._call, self._alone, self._relabel = call, alone, relabel
        self._events: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._wanted = threading.Semaphore(0)
        self._state = threading.Lock()
        self._stopping = self._has_engine = False
        self._thread: threading.Thread | None = None

    def hear(self, kind: int, text: str) -> None:
        self._events.put((kind, text))

    def hand_over(self, batch: Any) -> None:
        """Waits for the caller to want more. Meanwhile it may run other work."""
        if self._stopping:
            return
        self._leave()
        self._events.put((BATCH, batch))
        self._wanted.acquire()
        self._enter()

    def batches(self, work: Callable[[], None]) -> Generator[Any, None, None]:
        """Does the work, shows its messages, yields what it hands over, and raises what it raises."""
        start_mpi()
        display = Display()
        self._thread = threading.Thread(target=self._main, args=(work,), name="ppsky", daemon=True)
        try:
            self._thread.start()
            while (event := self._next_event())[0] != DONE:
                if event[0] == BATCH:
                    display.clear()
                    yield event[1]
                    self._wanted.release()
                else:
                    display.show(event[0], self._relabel(event[1]))
        finally:
            self.stop(PATIENCE_SECONDS if self._alone else None)
            display.clear()
        if event[1] is not None:
            kind, message = event[1]
            raise kind(self._relabel(message))

    def stop(self, patience: float | None) -> None:
        with self._state:
            self._stopping = True
            self._tell_engine()
        self._wanted.release()
        if self._thread is not None and self._thread.is_alive():
            self._thread.join(patience)

    def _next_event(self) -> tuple[int, Any]:
        while True:
            try:
                # A signal that reaches another thread does not end the wait.
                return self._events.get(timeout=0.1)
            except queue.Empty:
                continue

    def _tell_engine(self) -> None:
        if self._has_engine:
            self._call.set_stopping(self._stopping)
            _core.halt(self._stopping and self._alone)

    def _enter(self) -> None:
        _engine.acquire()
        with self._state:
            self._has_engine = True
            self._tell_engine()

    def _leave(self) -> None:
        with self._state:
            self._has_engine = False
            _core.halt(False)
        _engine.release()

    def _main(self, work: Callable[[], None]) -> None:
        failure = None
        _workers.add(self)
        self._enter()
        try:
            work()
        except Exception as error:
            # Its traceback would only keep the run's memory alive.
            failure = type(error), str(error)
        finally:
            self._leave()
            _workers.discard(self)
            self._events.put((DONE, failure))
