"""Does a job in a child process, since Python cannot give back memory that a large file has left in pieces."""

import contextlib
import os
import pickle
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def apart(job: Callable[[], T]) -> T | None:
    """None if the job fails, for whatever cause, or if another thread makes a fork unsafe."""
    if threading.active_count() > 1:
        return None
    reading, writing = os.pipe()
    with open(reading, "rb") as source:
        with open(writing, "wb") as sink:
            try:
                child = os.fork()
            except OSError:
                return None
            if not child:
                try:
                    source.close()
                    sink.write(pickle.dumps(job()))
                    sink.flush()
                finally:
                    os._exit(0)
        answer = source.read()
    with contextlib.suppress(ChildProcessError):  # whoever started us may have SIGCHLD ignored
        os.waitpid(child, 0)
    try:
        result: T = pickle.loads(answer)
    except (EOFError, pickle.UnpicklingError):
        return None
    return result
