"""How long things take on a line: what the master waits for, and what `fva check` promises."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from .late_replies import QUIET_MARGIN
from .pdus import data_size
from .points import Span
from .rtu import OVERHEAD
from .settings import LineSettings

_TURNAROUND_S = 0.001  # assumed for each request
_PDU_HEADS = 8  # the bytes of a request and its reply, beside the data


class Timing:
    def __init__(self, settings: LineSettings) -> None:
        self._settings = settings
        self._character_s = settings.character_s if settings.is_rtu else 0
        self.timeout_s = settings.timeout_ms / 1000
        silence_s = max(3.5 * self._character_s, 0.00175) if settings.is_rtu else 0
        self.pause_s = settings.pause_ms / 1000
        self.gap_s = max(silence_s, self.pause_s)
        # An exchange that is this quick has held up no other.
        self.quick_s = _TURNAROUND_S - self.gap_s if settings.stale_ms is None else math.inf
        self.first_pause_s = settings.connect_pause_ms / 1000
        self.between_probes_s = max(2 * self.timeout_s, 0.2)  # room for a heartbeat's two edges
        self.most_unanswered = math.inf if settings.serial else 5  # then a connection is taken for dead
        if settings.is_rtu and settings.host:
            # A serial server hands the replies to an old connection's requests to the new one.
            self.first_pause_s, self.most_unanswered = max(self.first_pause_s, self.timeout_s), 30

    def wait_s(self, pdu_bytes: int) -> float:
        """For a reply, from the moment when its request is handed over."""
        return self.timeout_s + (pdu_bytes + 2 * OVERHEAD) * self._character_s

    def request_ms(self, span: Span) -> float:
        on_the_wire_s = (_PDU_HEADS + data_size(span) + 2 * OVERHEAD) * self._character_s
        return 1000 * (_TURNAROUND_S + on_the_wire_s + self.gap_s)

    def round_ms(self, spans: Iterable[Span]) -> float:
        return sum(map(self.request_ms, spans))

    def longest_ms(self, spans: Iterable[Span]) -> float:
        return max(map(self.request_ms, spans), default=0)

    def lost_reply_ms(self, spans: Sequence[Span], of_input: bool) -> float:
        """What one lost reply adds: its time-out and its retry. On RTU, reads then wait for a quiet time too."""
        timeout_ms, request_ms = self._settings.timeout_ms, self.longest_ms(spans)
        quiet_ms = (1 + QUIET_MARGIN) * timeout_ms + request_ms if of_input and self._settings.is_rtu else 0
        return timeout_ms + 2 * request_ms + quiet_ms

    def shortest_stale_ms(self, spans: Sequence[Span]) -> float:
        """That outlasts one lost reply."""
        return self._settings.poll_ms + self.round_ms(spans) + self.lost_reply_ms(spans, of_input=True)

    def stale_s(self, spans: Sequence[Span]) -> float:
        settings = self._settings
        usual_ms = settings.poll_ms + self.round_ms(spans) + (3 if settings.is_rtu else 2) * settings.timeout_ms
        return (settings.stale_ms or max(usual_ms, self.shortest_stale_ms(spans))) / 1000

    def two_readings_s(self, spans: Sequence[Span]) -> float:
        """With a lost reply. On a shared line, a silent device may hold up each of them."""
        spare_ms = self.lost_reply_ms(spans, of_input=True)
        if len({span.device for span in spans}) > 1:
            spare_ms += self._settings.timeout_ms + self.longest_ms(spans)
        return (2 * max(self._settings.poll_ms, self.round_ms(spans)) + spare_ms) / 1000
