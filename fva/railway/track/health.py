"""The faults that the track conditions raise."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fva.base.faults import Fault, Faults, Severity
from fva.railway.track.transformer import Situation, Transformer

_LATE_SHOWN_S = 10.0
_FEEDBACK_GRACE_S = 1.0


class TrackHealth:
    def __init__(self, transformer: Transformer, faults: Faults, signals: Sequence[str]) -> None:
        self._transformer, self._faults, self._signals = transformer, faults, tuple(signals)
        self._late, self._late_until = "", -math.inf
        self._slow: set[str] = set()
        self._stuck_from: dict[str, float] = {}
        self._shown: dict[str, tuple[str, Severity]] = {}

    def review(self, situation: Situation, now: float) -> float:
        """Returns when a fault begins or ends by time alone."""
        transformer = self._transformer
        if transformer.planner.late and situation.link is None:
            self._late, self._late_until = transformer.planner.late, now + _LATE_SHOWN_S
        transformer.planner.late = None
        found = self._feedback(situation, now) | self._supply()
        if now < self._late_until:
            text = f"{self._late} was announced too late for the equipment to be ready"
            found["late"] = (text, Severity.WARNING)
        if transformer.announcements.doubted:
            found["data"] = ("a track condition has a spare type, or is only partly valid", Severity.ERROR)
        if transformer.stm.unconfirmed and situation.link is None:
            orders = ", ".join(sorted(transformer.stm.unconfirmed))
            found["order"] = (f"an STM's order has turned invalid, and stays: {orders}", Severity.ERROR)
        if doubted := transformer.speedometer.doubted:
            found["speed"] = (
                f"the train covers its distances faster than {' and '.join(doubted)} says",
                Severity.ERROR,
            )
        if found != self._shown:
            for key in found.keys() | self._shown.keys():
                self._faults.report(f"track.{key}", Fault(*found[key], self._signals) if key in found else None)
            self._shown = found
        return min((at for at in (self._late_until, *self._stuck_from.values()) if at > now), default=math.inf)

    def _feedback(self, situation: Situation, now: float) -> dict[str, tuple[str, Severity]]:
        for item in self._transformer.equipment:
            if item.feedback is not False:
                self._slow.discard(item.name)
            elif item.is_commanded and now >= item.settles_at - 1e-9:
                self._slow.add(item.name)
            # While another cab leads, or the on-board is isolated, others command the equipment.
            if item.feedback and not item.is_commanded and situation.link is None and not situation.is_hauled:
                self._stuck_from.setdefault(item.name, now + item.on_s + _FEEDBACK_GRACE_S)
            elif self._stuck_from:
                self._stuck_from.pop(item.name, None)
        found = {
            f"slow.{name}": ("is not in its protected state after off_s", Severity.ERROR) for name in self._slow
        }
        # At rest it is more often the driver's doing than a stuck contact.
        severity = Severity.WARNING if self._transformer.motion.is_standing else Severity.ERROR
        for name, since in self._stuck_from.items():
            if now >= since:
                found[f"feedback.{name}"] = ("reports its protected state, which is not commanded", severity)
        return found

    def _supply(self) -> dict[str, tuple[str, Severity]]:
        traction, current = self._transformer.traction.changes, self._transformer.current.changes
        found = {}
        if traction.value.is_refused:
            text = "the vehicle does not accept it, so the pantographs stay down"
            if traction.value.system is None:
                text = "it is not known, and may be one that the vehicle refuses, so the pantographs stay down"
            found["traction_system"] = (text, Severity.WARNING)
        if lost := traction.lost or current.lost:
            found["state"] = (
                f"the traction system or the current limit is no longer known: {lost}",
                Severity.ERROR,
            )
        if (traction.is_unreadable and traction.unannounced) or (current.is_unreadable and current.unannounced):
            found["change"] = ("the distance to an announced change has turned invalid", Severity.ERROR)
        elif self._transformer.motion.is_parked and any(point.section.due for point in traction.unannounced):
            found["change"] = (
                "the train stands at a change of system that is no longer announced",
                Severity.WARNING,
            )
        return found
