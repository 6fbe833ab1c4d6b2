"""A packet: its table of fields and the codings on top of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal

from fva.base.signals import Direction, Kind, Signal
from fva.wire.checksum import Checksum
from fva.wire.codings import Coding
from fva.wire.layout import Field
from fva.wire.shape import Shape


@dataclass(frozen=True)
class Guard:
    field: Field
    role: Literal["constant", "counter", "clock", "checksum"]
    value: int = 0
    checksum: Checksum | None = None
    covers: range = range(0)


@dataclass(frozen=True)
class Packet:
    name: str
    direction: Direction  # as the gateway sees it
    _: KW_ONLY
    size: int
    fields: Sequence[Field]
    codings: Sequence[Coding] = ()
    guards: Sequence[Guard] = ()
    number: int | None = None
    max_cycle_ms: int | None = None
    clause: str = ""
    has_raw_signals: bool = True
    shape: Shape | None = None  # with variable arrays, `size` and the fields describe its image

    @property
    def longest(self) -> int:
        return self.shape.longest if self.shape else self.size

    @cached_property
    def by_name(self) -> dict[str, Field]:
        return {field.name: field for field in self.fields if field.name}

    @property
    def raw_fields(self) -> list[Field]:
        """Those that are signals of their own. A block of bytes is too wide to be a number."""
        return [field for field in self.by_name.values() if self.has_raw_signals and field.width <= 64]

    def signal_names(self, prefix: str) -> list[str]:
        return [prefix + coding.name for coding in self.codings] + [
            prefix + field.name for field in self.raw_fields
        ]

    def signals(self, prefix: str, **shared: Any) -> list[Signal]:
        """`shared` are further attributes of each."""
        signals = []
        for coding in self.codings:
            field = self.by_name[coding.fields[0]]
            signals.append(coding.signal(prefix + coding.name, field, **self._place(field, coding), **shared))
        return signals + [self._raw_signal(prefix, field, shared) for field in self.raw_fields]

    def _place(self, field: Field, coding: Coding | None) -> dict[str, Any]:
        address = f"{self.name} at {field.at}.{field.bit}"
        return {"direction": self.direction, "address": address, "coding": (field, coding)}

    def _raw_signal(self, prefix: str, field: Field, shared: dict[str, Any]) -> Signal:
        more = self._place(field, None) | shared
        if field.width > 1:
            highest = max((field.highest, *field.also))
            more |= {"minimum": field.lowest, "maximum": highest, "step": 1, "personal": field.personal}
        kind = Kind.NUMBER if field.width > 1 else Kind.BOOLEAN
        return Signal(prefix + field.name, kind, description=more["address"], clause=self.clause, raw=True, **more)
