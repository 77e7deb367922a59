"""The one lock under which shared tables are built, and what a forked child must do differently."""

import os
import threading

import torch

building = threading.RLock()
_forked = False


def _after_fork() -> None:
    global _forked
    _forked = True
    building._at_fork_reinit()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def avoid_openmp_after_fork() -> None:
    """OpenMP's threads do not survive a fork, and a child that asks for them hangs."""
    if _forked:
        torch.set_num_threads(1)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
