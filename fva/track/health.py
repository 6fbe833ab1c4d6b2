"""The faults that the track conditions raise."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fva.faults import Fault, Faults, Severity
from fva.track.transformer import Transformer

_LATE_SHOWN_S = 10.0


class TrackHealth:
    def __init__(self, transformer: Transformer, faults: Faults, signals: Sequence[str]) -> None:
        self._transformer, self._faults, self._signals = transformer, faults, tuple(signals)
        self._late, self._late_until = "", -math.inf
        self._slow: set[str] = set()
        self._shown: dict[str, str] = {}

    def review(self, is_live: bool, now: float) -> float:
        """Returns when a fault ends by time alone."""
        transformer = self._transformer
        if transformer.planner.late and is_live:
            self._late, self._late_until = transformer.planner.late, now + _LATE_SHOWN_S
        transformer.planner.late = None
        for item in transformer.equipment:
            if item.feedback is not False:
                self._slow.discard(item.name)
            elif item.is_commanded and now >= item.settles_at - 1e-9:
                self._slow.add(item.name)
        texts = {f"slow.{name}": "is not in its protected state after off_s" for name in self._slow}
        if now < self._late_until:
            texts["late"] = f"{self._late} was announced too late for the equipment to be ready"
        if transformer.announcements.doubted:
            texts["data"] = "a track condition has a spare type, or is only partly valid"
        if transformer.traction.is_refused:
            texts["traction_system"] = "the vehicle does not accept it, so the pantographs stay down"
        if lost := transformer.traction.lost or transformer.current.lost:
            texts["state"] = f"the traction system or the current limit is no longer known: {lost}"
        if texts != self._shown:
            for key in texts.keys() | self._shown.keys():
                severity = Severity.WARNING if key in ("late", "traction_system") else Severity.ERROR
                self._faults.report(
                    f"track.{key}", Fault(texts[key], severity, self._signals) if key in texts else None
                )
            self._shown = texts
        return self._late_until if now < self._late_until else math.inf
