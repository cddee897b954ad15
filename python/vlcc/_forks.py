"""Keeps a forked child from waiting for a lock that another thread of its parent held.

We import optional libraries on first use, as pyarrow does for us, and PyO3 sets many things up on
first use too. Each of those holds a lock meanwhile.
"""

# These two take their own locks before a fork, and an import may need those. As they register
# first, they run after our wait.
import concurrent.futures.thread  # noqa: F401
import importlib
import logging  # noqa: F401
import os
import sys
import threading
import time
from types import FrameType

# The import may itself be waiting for the thread that forks.
_LONGEST_WAIT_SECONDS = 20
# PyO3 gives up the GIL with such a lock in hand, which looks no different from a long read. It
# needs only to be scheduled once more, for which this is ample on a busy machine too.
_NATIVE_WAIT_SECONDS = 0.25
_PAUSE_SECONDS = 0.01


def _is_importing(innermost: FrameType) -> bool | None:
    """Whether a thread is in an import that a call of ours began. `None` if it is in no call."""
    frame: FrameType | None = innermost
    found, is_in_import = None, False
    while frame is not None:
        is_in_import |= frame.f_code.co_filename == "<frozen importlib._bootstrap>"
        if str(frame.f_globals.get("__name__")).partition(".")[0] == __package__:
            # `import vlcc.ray` begins outside.
            found = is_in_import or frame.f_code.co_name == "<module>"
        frame = frame.f_back
    return found


def _wait_for_other_threads() -> None:
    start = last_import = time.monotonic()
    while (now := time.monotonic()) < start + _LONGEST_WAIT_SECONDS:
        others = sys._current_frames()
        del others[threading.get_ident()]
        states = set(map(_is_importing, others.values()))
        if True in states:
            last_import = now
        elif False not in states or now > last_import + _NATIVE_WAIT_SECONDS:
            return
        time.sleep(_PAUSE_SECONDS)


def _forget_unfinished_imports() -> None:
    """If the wait was in vain, the child imports those modules anew."""
    locks = getattr(importlib._bootstrap, "_module_locks", {})
    for name, reference in list(locks.items()):
        if getattr(reference(), "owner", None) not in (None, threading.get_ident()):
            del locks[name]
            if getattr(getattr(sys.modules.get(name), "__spec__", None), "_initializing", False):
                del sys.modules[name]


class ProcessLock:
    """A reentrant lock of which each process has its own."""

    def __init__(self) -> None:
        self._locks: dict[int, threading.RLock] = {}

    def __enter__(self) -> None:
        self._locks.setdefault(os.getpid(), threading.RLock()).acquire()

    def __exit__(self, *exception: object) -> None:
        # A child that was forked inside the block has none.
        if lock := self._locks.get(os.getpid()):
            lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_other_threads, after_in_child=_forget_unfinished_imports)
