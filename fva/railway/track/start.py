"""The time from a start until the announcements are complete, in which no earlier order may be withdrawn."""

from __future__ import annotations

import math
from collections.abc import Iterable

from fva.railway.track.announcements import Announcements
from fva.railway.track.equipment import Equipment, Power
from fva.railway.track.sections import Section

_FEEDBACK_S = 2.0  # how long the first decision waits to hear where the pantographs are


class Start:
    def __init__(self, power: Power, reporting: Iterable[Equipment], keeps_down: bool, now: float) -> None:
        """`reporting` is the equipment that has a feedback."""
        self._power = power
        self._witnesses = [each for each in reporting if each in power.equipment[1:]]
        self._has_witness = any(each in power.pantographs for each in self._witnesses)
        self.deadline = now + _FEEDBACK_S
        self._was_down: bool | None = None  # at the first reading, before our own start values can have acted
        self.is_over = False
        self.is_guessing = True  # what was ordered before is not known
        self.is_covering = False  # an order may have fallen due while the gateway was not running
        self.may_be_refused = keeps_down  # no state tells whether the traction system was refused
        self.unsure: set[Equipment] = set()  # due from the start, so it may have been ordered before
        self.due: set[int] = set()
        self.is_change_due = False

    def resume(self, due: Iterable[int], is_change_due: bool, is_covering: bool) -> None:
        self.due, self.is_change_due = set(due), is_change_due
        self.is_guessing = self.is_covering = is_covering

    def _is_down(self) -> bool | None:
        """The main switch must agree, so that one stuck feedback does not take the power away."""
        power, witnesses = self._power, self._witnesses
        if not self._has_witness:
            return False
        if any(each.feedback is None for each in witnesses):
            return None
        is_open = power.main_switch not in witnesses or power.main_switch.feedback is True
        return is_open and any(each.feedback for each in power.pantographs)

    def is_waiting(self, now: float) -> bool:
        if self._was_down is None:
            self._was_down = self._is_down()
        return self.is_guessing and self._was_down is None and now < self.deadline

    def take_over(self, now: float) -> bool:
        """At each decision on fresh data. Returns whether all that is due must be ordered at once."""
        was_guessing, was_covering = self.is_guessing, self.is_covering
        self.is_guessing = self.is_covering = False
        if was_guessing:
            self.unsure = set(self._power.equipment)
        self.may_be_refused &= self._was_down is True
        if was_guessing and (self._is_down() or self.may_be_refused):
            for each in self._power.equipment:
                each.is_commanded, each.settles_at = True, now
        elif was_guessing and self._power.main_switch.feedback is True:
            for each in self._power.pantographs:  # not down, but perhaps still on its way up
                each.resume(each.is_commanded, now)
        return was_covering

    def recall(self, announcements: Announcements, change: Section | None, zones: dict[str, Equipment]) -> None:
        """A command stays once given, though the train may have slowed since."""
        sections = [announcements.by_id[number] for number in self.due & announcements.by_id.keys()]
        for section in sections + ([change] if change and self.is_change_due else []):
            needed = [zones[section.type]] if section.type in zones else self._power.pantographs
            section.due.update([each for each in needed if each.is_commanded] or needed[:1])

    def finish(self, announcements: Announcements) -> bool:
        """Returns whether the pantographs were found down with nothing to explain it."""
        if announcements.horizon == -math.inf:
            return False
        is_unexplained = self.may_be_refused and not any(p.is_wanted or p.is_held for p in self._power.pantographs)
        self.is_over, self.may_be_refused, self.due, self.is_change_due = True, False, set(), False
        return is_unexplained
