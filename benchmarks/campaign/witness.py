"""Notes when the machine itself holds things up, which helps to find the cause of a violation."""

import contextlib
import multiprocessing
import os
import threading
import time
import tty

from benchmarks.campaign.observer import SLACK_S

_PRIORITY = 40  # above the gateways and the observers, so that their work is no pause


class Witness:
    """On each core, a process naps and passes a byte through a pseudo-terminal, as the serial lines do."""

    def __init__(self):
        context = multiprocessing.get_context("fork")
        self._queue, self._pauses = context.SimpleQueue(), []
        for core in os.sched_getaffinity(0):
            context.Process(target=self._watch, args=[core, os.getpid()], daemon=True).start()
        threading.Thread(target=lambda: self._pauses.extend(iter(self._queue.get, None)), daemon=True).start()

    def _watch(self, core, parent):
        os.sched_setaffinity(0, {core})
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
        master, slave = os.openpty()
        tty.setraw(slave)
        while os.getppid() == parent:
            began = time.monotonic()
            time.sleep(0.005)
            os.write(master, b"x")
            os.read(slave, 1)
            if (ended := time.monotonic()) - began > SLACK_S / 2:
                self._queue.put((began, ended))

    def longest_pause_s(self, since, until):
        return max((ended - began for began, ended in self._pauses if began < until and ended > since), default=0)
