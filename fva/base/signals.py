"""A signal is a value, or invalid with a reason and an origin."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NoReturn, TypeAlias

from fva.base.memo import FEW


class Reason(StrEnum):
    NEVER_RECEIVED = "never received"
    TIMED_OUT = "timed out"
    NOT_PROVIDED = "not provided"
    NOT_MAPPED = "not mapped"
    OUT_OF_RANGE = "out of range"
    SPARE = "spare value"
    DISCREPANCY = "discrepancy"
    DISCONNECTED = "disconnected"
    REJECTED = "rejected"
    FAILED = "failed"
    UNKNOWN = "unknown"
    STOPPING = "gateway stopping"


@dataclass(frozen=True, slots=True)
class Invalid:
    """Stands in for a value that is not known. `origin` names the signal, packet or rule where that began."""

    reason: Reason
    origin: str = ""
    detail: str = ""

    def __bool__(self) -> NoReturn:
        # `if value:` would let unknown pass for true or for false.
        raise TypeError(f"an invalid value is neither true nor false: {self}")

    def __str__(self) -> str:
        return (
            f"{self.reason}{f' at {self.origin}' if self.origin else ''}{f': {self.detail}' if self.detail else ''}"
        )


Known: TypeAlias = bool | int | float | str
Value: TypeAlias = Known | Invalid

UNMAPPED = Invalid(Reason.NOT_MAPPED)
HOLD = "hold"  # in place of a constant: the last value stays
LARGEST = 1e30  # no quantity on a train comes near; the bound also keeps integer arithmetic quick


class Kind(StrEnum):
    BOOLEAN = "boolean"
    NUMBER = "number"
    ENUM = "enumeration"
    TEXT = "text"

    @property
    def types(self) -> tuple[type, ...]:
        """Those of its values."""
        return {Kind.BOOLEAN: (bool,), Kind.NUMBER: (int, float), Kind.TEXT: (str,), Kind.ENUM: (str, int)}[self]


_BOOLEAN, _NUMBER, _ENUM = Kind.BOOLEAN, Kind.NUMBER, Kind.ENUM  # an enumeration's attributes are slow to look up


class Direction(StrEnum):
    IN = "in"
    OUT = "out"
    INTERNAL = "internal"


@dataclass(frozen=True, slots=True)
class Signal:
    """What a name stands for. An output without `safe` hands invalidity on, as a validity bit does."""

    name: str
    kind: Kind
    direction: Direction = Direction.IN
    unit: str = ""
    values: tuple[Known, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    step: float | None = None
    offset: float = 0
    safe: Known | None = None
    hold: bool = False  # keep the last valid value; `safe` is then the first one
    delay_ms: float = 0  # the longest that a change takes between the wire and the rules
    address: str = ""  # where the device has it
    cycle_ms: float | None = None  # how often it crosses the wire, if that is regular
    personal: bool = False
    description: str = ""
    clause: str = ""
    wire: str = ""  # the name of the same function on the hard-wired interface (SUBSET-119 2.2.1)
    raw: bool = False
    accepts: Callable[[Any], bool] | None = field(default=None, compare=False)
    watchdog: Known | None = None  # what the device makes of an output when its watchdog trips: HOLD or a constant
    can_freeze: bool = False  # an input whose source has no life sign
    fails_alone: bool = True  # an input that can be invalid while its feed is fresh
    is_safe_source: bool = False  # the vehicle's author declares that the sender derives it safely
    terminal: str = ""
    wire_number: str = ""  # as marked on the cable
    remarks: str = ""
    retry_ms: float = 0  # what one lost reply adds to `delay_ms`
    # Settings or dataclasses that say how the wire codes it. Else `fva diff` doubts any change of its port.
    coding: object = field(default=None, compare=False, repr=False)

    def conform(self, value: Value) -> Value:
        """The value as this signal carries it: rounded to a step, and invalid if it does not fit."""
        if isinstance(value, Invalid):
            return value
        kind = self.kind
        if isinstance(value, bool):
            fitted: Known | None = value if kind is _BOOLEAN else None
        elif kind is _NUMBER:
            fitted = None if isinstance(value, str) else self._number(value)
        elif kind is _ENUM:
            fitted = value if value in self.values else None
        else:
            fitted = None if kind is _BOOLEAN else self._text(value)
        if fitted is None or (self.accepts and not self.accepts(fitted)):
            return Invalid(Reason.OUT_OF_RANGE, self.name, f"takes {self.domain}")
        return fitted

    def _number(self, value: float) -> float | None:
        if not -LARGEST < value < LARGEST:
            return None
        if self.step == 1 and not self.offset and type(self.step) is int:
            value = value if isinstance(value, int) else nearest(value)
        elif self.step:
            value = scaled(nearest((value - self.offset) / self.step), self.step, self.offset)
        if self.values:
            return value if value in self.values else None
        below = self.minimum is not None and value < self.minimum
        above = self.maximum is not None and value > self.maximum
        return None if below or above else value

    def _text(self, value: float | str) -> str | None:
        if not isinstance(value, str):
            if not 0 <= value < LARGEST or value != int(value):
                return None
            value = str(int(value))
        return value

    @property
    def has_few_values(self) -> bool:
        if self.step and self.minimum is not None and self.maximum is not None:
            return self.maximum - self.minimum < FEW * self.step
        return self.kind is _BOOLEAN or 0 < len(self.values) <= FEW

    @property
    def is_empty(self) -> bool:
        """Whether its range has no value, so that it is always invalid."""
        if self.values or self.minimum is None or self.maximum is None:
            return False
        if not self.step or self.minimum > self.maximum:
            return self.minimum > self.maximum
        least = math.floor((self.minimum - self.offset) / self.step)
        return all(self._number(scaled(least + n, self.step, self.offset)) is None for n in range(3))

    @property
    def domain(self) -> str:
        """The values that the signal takes, for people."""
        if len(self.values) > 20:
            return f"{show(self.values[0])}, {show(self.values[1])} ... {show(self.values[-1])}"
        if self.values:
            return ", ".join(map(show, self.values))
        if self.kind is Kind.BOOLEAN:
            return "true or false"
        if self.kind is Kind.TEXT:
            return self.unit or "text"
        if self.minimum is None or self.maximum is None:
            return "a number"
        steps = f" in steps of {show(self.step)}" if self.step and self.step != 1 else ""
        return f"{show(self.minimum)} to {show(self.maximum)}{steps}"

    def mirrored(self) -> Signal:
        """The same signal as the device at the other end sees it."""
        direction = Direction.IN if self.direction is Direction.OUT else Direction.OUT
        return replace(self, direction=direction, safe=None, hold=False)


def nearest(value: float) -> int:
    """Rounds halves away from zero, also where binary fractions put them a hair below."""
    return int(value + 0.500000001 if value >= 0 else value - 0.500000001)


def scaled(code: float, scale: float, offset: float = 0) -> float:
    """`code * scale + offset` without the binary noise that would turn 0.3 into 0.30000000000000004."""
    value = code * scale + offset
    if isinstance(value, int) or (value * 1024).is_integer():  # it has no noise, and `round` is slow
        return value
    return round(value, 10)


def show(value: Value) -> str:
    """A value as a vehicle file would spell it."""
    if isinstance(value, Invalid):
        return f"invalid ({value})"
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"{value:.10g}" if isinstance(value, float) else repr(value)
