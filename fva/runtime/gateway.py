"""Runs one vehicle until a signal stops it."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fva.errors import printable
from fva.runtime.logs import ChangeLog, logging_to_stderr
from fva.runtime.loop import Loop
from fva.runtime.reporter import Reporter, hello
from fva.runtime.retained import StateFile, StateKeeper
from fva.runtime.service_link import ServiceLink, listen
from fva.settings import Endpoint
from fva.vehicle.model import Vehicle

log = logging.getLogger("fva")


@dataclass(frozen=True)
class Options:
    http: Endpoint
    log_timestamps: bool = True
    state_dir: Path | None = None


def run(vehicle: Vehicle, options: Options, on_start: Callable[[Loop], None] = lambda loop: None) -> None:
    """Raises InputError if an address is busy. However it ends, the outputs go to their safe values first."""
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(listen(options.http))
        stack.enter_context(logging_to_stderr(options.log_timestamps))
        state_file = (
            stack.enter_context(contextlib.closing(StateFile(options.state_dir))) if options.state_dir else None
        )
        loop = Loop(vehicle, state_file.read() if state_file else None)
        loop.stop_on_signals()
        link = ServiceLink(loop, listener, hello(vehicle, loop.now))
        reporter = Reporter(loop, link, ChangeLog())
        loop.open()
        log.info("%s", printable(f"{vehicle.name} {vehicle.version} is running; see http://{options.http}/health"))
        if state_file:
            stack.callback(StateKeeper(state_file, loop).close)
        elif loop.engine.graph.retained:
            log.warning("without --state-dir, track state and remembered faults are forgotten at a restart")
        link.start(loop.now)
        on_start(loop)
        try:
            loop.run()
        finally:
            loop.stop_safely()
            reporter.report(loop.now)
            loop.close()
            log.info("stopped, with the outputs at their safe values wherever the device could be reached")
            link.close()
