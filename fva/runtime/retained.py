"""Keeps retained state in a file: replaced atomically, and written by a thread that the loop never waits for."""

from __future__ import annotations

import contextlib
import fcntl
import functools
import json
import os
import threading
import time
import zlib
from pathlib import Path
from typing import Any

from fva.errors import refusal
from fva.faults import Fault
from fva.rules.graph import Retained
from fva.runtime.loop import Loop

FORMAT = 1
_LARGEST_FILE = 1 << 20
_CHECK_S = 0.1
_RENEW_S = 60.0  # the date in the file tells how long the gateway has been off
_RETRY_S = 5.0


def _checksum(document: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps([document["saved"], document["values"]], sort_keys=True).encode())


class StateFile:
    def __init__(self, directory: Path) -> None:
        self._path = directory / "state.json"
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._directory = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise refusal(directory, f"cannot be used: {error.strerror}", "--state-dir") from None
        try:
            fcntl.flock(self._directory, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._directory)
            raise refusal(directory, "is in use by another gateway", "--state-dir") from None

    def read(self) -> Retained:
        """A file that cannot be used is set aside as `state.json.damaged`, so that nothing is lost."""
        try:
            with self._path.open("rb") as file:
                document = json.loads(file.read(_LARGEST_FILE))
            if document["format"] != FORMAT:
                raise ValueError(f"it has format {document['format']!r:.20}, and this gateway reads {FORMAT}")
            if document["crc32"] != _checksum(document):
                raise ValueError("its checksum is wrong")
            return Retained(dict(document["values"]), time.time() - document["saved"])
        except FileNotFoundError:
            return Retained()
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            with contextlib.suppress(OSError):
                self._path.replace(self._path.with_suffix(".json.damaged"))
            cause = "it is no state file" if isinstance(error, KeyError | TypeError) else error
            return Retained(damage=f"{self._path.name} is damaged ({cause})")

    def write(self, values: dict[str, Any]) -> None:
        document: dict[str, Any] = {"format": FORMAT, "saved": time.time(), "values": values}
        temporary = self._path.with_suffix(".json.new")
        with temporary.open("w") as file:
            json.dump(document | {"crc32": _checksum(document)}, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(self._path)
        os.fsync(self._directory)

    def close(self) -> None:
        os.close(self._directory)


class StateKeeper:
    def __init__(self, file: StateFile, loop: Loop) -> None:
        self._file, self._loop = file, loop
        self._latest: dict[str, Any] = {}
        self._renew_at = 0.0
        self._is_closing = False
        self._wanted = threading.Event()
        self._thread = threading.Thread(target=self._write, name="retained state", daemon=True)
        self._thread.start()
        self._timer = loop.timer(self._check)
        self._timer.at(loop.now)

    def _check(self, now: float) -> None:
        self._timer.at(self._loop.quiet_moment(_CHECK_S))
        retained = self._loop.engine.graph.retained
        if retained != self._latest or (retained and now >= self._renew_at):
            self._latest, self._renew_at = dict(retained), now + _RENEW_S
            self._wanted.set()

    def _write(self) -> None:
        while True:
            self._wanted.wait()
            self._wanted.clear()
            is_last, cause = self._is_closing, None
            try:
                self._file.write(self._latest)
            except OSError as error:
                cause = error.strerror
            self._loop.post(functools.partial(self._written, cause))
            if is_last:
                return

    def _written(self, cause: str | None) -> None:
        fault = (
            Fault(f"the retained state cannot be written: {cause}", signals=("fva.condition",)) if cause else None
        )
        self._loop.engine.faults.report("fva.state", fault)
        if cause:
            self._renew_at = self._loop.now + _RETRY_S

    def close(self) -> None:
        self._latest, self._is_closing = dict(self._loop.engine.graph.retained), True
        self._wanted.set()
        self._thread.join(2)
