"""Run an analysis in a child process, so that a step which is stuck inside a C library can be stopped too.

The child reports the outcome of every step. If it has to be ended, its successor is handed those outcomes, and goes
on from the step after the stuck one. Only the child loads SymPy and the rest: they take a second to load, and a tenth
of one to unload, which a child that is killed never does.
"""

from __future__ import annotations

import ctypes
import gc
import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from typing import TYPE_CHECKING, Any, TypeVar

import psutil

from episym.algebra.budget import OutOfTime
from episym.errors import EpisymError, Undecided
from episym.machine import COLLECTOR_THRESHOLDS, loading

if TYPE_CHECKING:
    from episym.analysis.pickling import Writer
    from episym.analysis.steps import Step

T = TypeVar("T")

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_PR_SET_PDEATHSIG = 1


class Journal:
    """The child's way to do work that a successor need not repeat."""

    def __init__(self, outbox: Any, writer: Writer, record: list[bytes], given_up: dict[Step, Undecided]) -> None:
        # One pickler writes all outcomes, and one unpickler reads them, so that what they share stays shared.
        reader = pickle.Unpickler(io.BytesIO(b"".join(record)))
        self._known = dict(reader.load() for _ in record) | given_up
        self._outbox, self._writer = outbox, writer

    def kept(self, step: Step, work: Callable[[], Any]) -> Any:
        """The outcome that an earlier child reached, or else that of the work."""
        if step not in self._known:
            self._known[step] = work()
        self._outbox.send(("outcome", self._writer.dumps((step, self._known[step]))))
        return self._known[step]

    def watched(self, step: Step, work: Callable[[], Any]) -> Any:
        """As `kept`, for work that is given up if it overruns."""
        if step not in self._known:
            self._outbox.send(("step", step))
        return self.kept(step, work)


def supervised(job: Callable[[Journal], T], timeout: float, tell: Callable[[str], None] = lambda _: None) -> T:
    """What the job returns. `tell` is given the name of the current step, some ten times a second."""
    context: Any = multiprocessing.get_context(START_METHOD)
    record: list[bytes] = []
    given_up: dict[Step, Undecided] = {}
    while True:
        inbox, outbox = context.Pipe(duplex=False)
        child = context.Process(target=_work, args=(outbox, job, record, given_up), daemon=True)
        child.start()
        outbox.close()
        try:
            outcome, record = _follow(inbox, child.pid, timeout, tell)
        finally:
            child.kill()
            child.join()
        if isinstance(outcome, bytes):
            return pickle.loads(outcome)
        step, reason = outcome
        given_up[step] = reason


def _follow(
    inbox: Any, pid: int, timeout: float, tell: Callable[[str], None]
) -> tuple[bytes | tuple[Step, Undecided], list[bytes]]:
    """The pickled answer, or else the step that the child did not survive; and the outcomes of the steps before."""
    child, step = psutil.Process(pid), None
    record: list[bytes] = []
    while True:
        try:
            if step is not None and _overruns(inbox, child, timeout, partial(tell, step[0])):
                return (step, OutOfTime.after(timeout)), record
            kind, content = inbox.recv()
        except (EOFError, OSError):
            if step is None:
                raise EpisymError("The analysis ended unexpectedly.") from None
            return (step, Undecided("its process ended, perhaps for want of memory")), record
        if kind == "error":
            raise content
        if kind == "answer":
            return content, record
        step = content if kind == "step" else None
        if kind == "outcome":
            record.append(content)


def _overruns(inbox: Any, child: psutil.Process, timeout: float, tick: Callable[[], None]) -> bool:
    """Wait for the child's next word. A step that is not stuck notices the timeout by itself, so it gets some grace."""
    started, used = time.monotonic(), None
    tick()
    while not inbox.poll(0.1):
        tick()
        with suppress(psutil.Error):
            now = sum(child.cpu_times()[:2])
            used = now if used is None else used
            # The clock counts too, generously, since a step may be stuck without computing.
            if now - used > 1.2 * timeout + 1 or time.monotonic() - started > 10 * timeout + 2:
                return True
    return False


def _work(outbox: Any, job: Callable[[Journal], Any], record: list[bytes], given_up: dict[Step, Undecided]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    gc.set_threshold(*COLLECTOR_THRESHOLDS)  # a child that is spawned does not inherit them
    try:
        _end_with_parent()
        with loading():
            from episym.analysis.pickling import Writer

        answer = job(Journal(outbox, Writer(), record, given_up))
        outbox.send(("answer", Writer().dumps(answer)))
    except (EpisymError, OSError) as error:
        outbox.send(("error", error))
    except MemoryError:
        outbox.send(("error", MemoryError()))
    except Exception:
        # A fault of ours must show, and not pass for a step that ran out of time.
        outbox.send(("error", RuntimeError(traceback.format_exc())))


def _end_with_parent() -> None:
    """A thread cannot act while a C library holds the interpreter, so the kernel is asked too where it can be."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
