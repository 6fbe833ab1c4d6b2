"""Fields that protect a packet rather than carry a signal: constants, life counters, clocks and checksums."""

from __future__ import annotations

from fva.wire.codec import Slot
from fva.wire.layout import BitOrder
from fva.wire.packet import Packet


class Guards:
    def __init__(self, packet: Packet, order: BitOrder) -> None:
        self._size = packet.size
        slots = [(guard, Slot(guard.field, packet.size, order, guard.field.name)) for guard in packet.guards]
        self.mask = sum(slot.mask for _, slot in slots)
        self.constant_mask = sum(slot.mask for guard, slot in slots if guard.role == "constant")
        self.constants = sum(slot.place(guard.value) for guard, slot in slots if guard.role == "constant")
        self._counters = [slot for guard, slot in slots if guard.role == "counter"]
        self._clocks = [slot for guard, slot in slots if guard.role == "clock"]
        self.life_mask = sum(slot.mask for slot in self._counters)
        self.counter_bits = self._counters[0].field.width if self._counters else 0
        # An inner checksum first, since an outer one may cover it.
        checked = sorted(((g, slot) for g, slot in slots if g.checksum), key=lambda pair: len(pair[0].covers))
        self._checksums = [
            (g.checksum.of, slice(g.covers.start, g.covers.stop), s) for g, s in checked if g.checksum
        ]

    @property
    def has_checksum(self) -> bool:
        return bool(self._checksums)

    def count(self, image: int) -> int:
        return self._counters[0].code(image)

    def seal(self, image: int, count: int, clock_ms: int) -> bytes:
        image |= self.constants
        for slot in self._counters:
            image |= slot.place(count)
        for slot in self._clocks:
            image |= slot.place(clock_ms)
        for checksum, covered, slot in self._checksums:
            image |= slot.place(checksum(image.to_bytes(self._size)[covered]))
        return image.to_bytes(self._size)

    def flaw(self, data: bytes) -> str | None:
        """What is wrong with a packet, as the cause under which it is counted."""
        image = int.from_bytes(data[: self._size])
        if image & self.constant_mask != self.constants:
            return "constant"
        for checksum, covered, slot in self._checksums:
            if image & slot.mask != slot.place(checksum(data[covered])):
                return "checksum"
        return None
