"""Does a job in a child process, since Python cannot give back memory that a large file has left in pieces."""

import os
import pickle
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def apart(job: Callable[[], T]) -> T | None:
    """None if the job fails, for whatever cause. Only for a process that has no other threads yet."""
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
                    pickle.dump(job(), sink)
                    sink.flush()
                    os._exit(0)
                finally:
                    os._exit(1)
        answer = source.read()
    result: T | None = None if os.waitpid(child, 0)[1] else pickle.loads(answer)
    return result
