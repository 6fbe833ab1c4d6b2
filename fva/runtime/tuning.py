"""Takes the causes of delay out of the control process, as far as it is permitted to."""

import ctypes
import gc
import os
import resource
import sys

PRIORITY = 20  # of SCHED_FIFO; below the kernel's interrupt threads, which run at 50
_LOCK_ALL_ON_FAULT = 1 | 2 | 4  # MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT


def tune() -> dict[str, bool]:
    """Returns what was granted."""
    gc.collect()
    gc.freeze()  # the collector then looks only at the little that is made from here on
    sys.setswitchinterval(0.0005)  # a reading thread hands the interpreter back this soon
    return {"real-time priority": take_priority(), "locked memory": _lock_memory()}


def take_priority() -> bool:
    """Threads and processes that start later run at normal priority."""
    priority = os.sched_getparam(0).sched_priority or PRIORITY
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except OSError:
        return False
    return True


def _lock_memory() -> bool:
    """Under a finite limit, locking would make some later allocation fail."""
    is_unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    return is_unlimited and bool(ctypes.CDLL(None).mlockall(_LOCK_ALL_ON_FAULT) == 0)
