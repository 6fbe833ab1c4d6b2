"""Follows the twenty track conditions of OBU Packets 3-7 by their IDs, whichever slot each is in."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from fva.base.signals import Invalid, Reason, Value
from fva.profiles.subset119_onboard import CONDITION_TYPES, NO_DISTANCE
from fva.railway.track.motion import Motion
from fva.railway.track.pace import Pace
from fva.railway.track.sections import Section

_MOST_SECTIONS = 300  # a sound on-board never comes near; a faulty one must not grow memory


def distances(entry: int, exit_: int) -> tuple[float, float]:
    """An entry of 8000h beside an exit means inside; an exit of 8000h beside an entry, that no end is known."""
    return -math.inf if entry == NO_DISTANCE else entry, math.inf if exit_ == NO_DISTANCE else exit_


def is_unused(code: Value) -> bool:
    return isinstance(code, Invalid) and code.reason is Reason.NOT_PROVIDED


class Announcements:
    def __init__(self, motion: Motion, pace: Pace, packets: Sequence[str]) -> None:
        self._motion, self._pace = motion, pace
        self.by_id: dict[int, Section] = {}
        self.sections: list[Section] = []
        self._arrivals = {packet: deque([-math.inf], maxlen=3) for packet in packets}
        self._unreadable: dict[str, set[str]] = {}
        self._empty: dict[str, Sequence[Value] | None] = {}  # most packets are, most of the time
        self.doubted: set[str] = set()  # the types that an unreadable slot may hide
        self.has_news = False

    def receive(self, packet: str, codes: Sequence[Value], now: float) -> None:
        """`codes` are ID, type, entry and exit of each slot."""
        self._arrivals[packet].append(now)
        if codes == self._empty.get(packet):
            return
        unreadable: set[str] = set()
        self._empty[packet] = codes if all(map(is_unused, codes)) else None
        for at in range(0, len(codes), 4):
            number, kind, entry, exit_ = slot = codes[at : at + 4]
            if entry == exit_ == NO_DISTANCE:  # the same as not sending it (SUBSET-119 4.3.6.6)
                continue
            if (
                isinstance(number, int)
                and isinstance(kind, int)
                and isinstance(entry, int)
                and isinstance(exit_, int)
            ):
                self._sight(number, CONDITION_TYPES[kind], *distances(entry, exit_), now)
            elif not all(map(is_unused, slot)):
                unreadable.update([CONDITION_TYPES[kind]] if isinstance(kind, int) else CONDITION_TYPES)
        if unreadable != self._unreadable.get(packet, set()):
            self._unreadable[packet] = unreadable
            self.doubted = set().union(*self._unreadable.values())
            self.has_news = True

    def _sight(self, number: int, kind: str, entry_m: float, exit_m: float, now: float) -> None:
        section = self.by_id.get(number)
        # No jump of odometry can carry a start past its own end, so that is another condition under the same ID.
        if section is None or section.type != kind or (section.entry_m <= 0 < entry_m and entry_m > section.exit_m):
            section = self.by_id[number] = Section(kind)
            self.sections = [*self.sections[-_MOST_SECTIONS:], section]
            self.has_news = True
        section.sight(entry_m, exit_m, self._motion, now)
        self._pace.observe(section, exit_m if exit_m < math.inf else entry_m, now)

    @property
    def horizon(self) -> float:
        """A condition can be in no packet for a cycle, or in one that is lost: each must lack it three times."""
        return min(arrivals[0] for arrivals in self._arrivals.values())

    def withdraw(self) -> list[Section]:
        """Returns those that have ended."""
        horizon = self.horizon
        ended = [s for s in self.sections if s.seen < horizon and s.type not in self.doubted]
        if ended:
            self.sections = [section for section in self.sections if section not in ended]
            self.by_id = {number: section for number, section in self.by_id.items() if section not in ended}
        return ended
