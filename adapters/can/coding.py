"""Where a value sits among the bits of a frame, and what its codes mean."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from fva.base.memo import FEW_BITS, tabulated
from fva.base.signals import LARGEST, Invalid, Kind, Known, Reason, Signal, Value, nearest, scaled

FLOATS = {16: struct.Struct("<e"), 32: struct.Struct("<f"), 64: struct.Struct("<d")}
_LARGEST_FLOATS = {16: 65504, 32: 3.4e38, 64: 1.7e308}
_NEARLY_HALF = 0.499999


class NoValue(NamedTuple):
    codes: range
    reason: Reason
    detail: str


@dataclass(frozen=True)
class Coding:
    """`length` bits of an image, which is a frame as one integer, from bit `shift` upward."""

    shift: int
    length: int
    is_signed: bool = False
    is_float: bool = False
    scale: float = 1
    offset: float = 0
    low: float | None = None
    high: float | None = None
    no_values: tuple[NoValue, ...] = ()

    @cached_property
    def mask(self) -> int:
        return (1 << self.length) - 1 << self.shift

    @cached_property
    def all_codes(self) -> range:
        least = -(1 << self.length - 1) if self.is_signed else 0
        return range(least, least + (1 << self.length))

    @cached_property
    def codes(self) -> range:
        """Those within the limits. Files round their limits and scales, so a limit stands for its nearest code."""
        start, stop = self.all_codes.start, self.all_codes.stop
        first, last = (
            None if limit is None else min(max((limit - self.offset) / self.scale, start - 1), stop)
            for limit in ((self.low, self.high) if self.scale > 0 else (self.high, self.low))
        )
        return range(
            start if first is None else max(start, math.ceil(first - _NEARLY_HALF)),
            stop if last is None else min(stop, math.floor(last + _NEARLY_HALF) + 1),
        )

    @cached_property
    def _true_bit(self) -> int | None:
        """None unless it is one bit that gives 0 or 1. Databases often call a plain flag signed."""
        if self.length != 1:
            return None
        ends = (self.offset, self.offset + (-self.scale if self.is_signed else self.scale))
        return 1 if ends == (0, 1) or (self.scale, self.offset) == (1, 0) else 0 if ends == (1, 0) else None

    def typed(self, signal: Signal) -> Signal:
        """The signal with its kind and range."""
        signal = replace(signal, coding=self)
        if self._true_bit is not None:
            return replace(signal, kind=Kind.BOOLEAN)
        if self.is_float:
            low, high = self._float_limit(self.low, min), self._float_limit(self.high, max)
            return replace(signal, kind=Kind.NUMBER, minimum=low, maximum=high)
        codes = self.codes
        least, most = (scaled(code, self.scale, self.offset) for code in (codes.start, codes.stop - 1))
        least, most = (least, most) if self.scale > 0 else (most, least)
        return replace(
            signal, kind=Kind.NUMBER, minimum=least, maximum=most, step=abs(self.scale), offset=self.offset
        )

    def _float_limit(self, limit: float | None, outer: Callable[[float, float], float]) -> float | None:
        if limit is None or not abs(limit) < LARGEST:
            return None
        sent = self.code(self.place_code((limit - self.offset) / self.scale)) * self.scale + self.offset
        return outer(limit, sent) if math.isfinite(sent) else limit

    def code(self, image: int) -> float:
        bits = (image & self.mask) >> self.shift
        if self.is_float:
            return float(FLOATS[self.length].unpack(bits.to_bytes(self.length // 8, "little"))[0])
        return bits - (1 << self.length) if self.is_signed and bits >> self.length - 1 else bits

    def place_code(self, code: float) -> int:
        if self.is_float:
            code = math.copysign(math.inf, code) if abs(code) > _LARGEST_FLOATS[self.length] else code
            return int.from_bytes(FLOATS[self.length].pack(code), "little") << self.shift
        return int(code) << self.shift & self.mask

    def place(self, value: Known) -> int:
        if self._true_bit is not None:
            return (bool(value) == self._true_bit) << self.shift
        assert not isinstance(value, str)
        if self.is_float:
            return self.place_code((value - self.offset) / self.scale)
        code = value - self.offset if self.scale == 1 else (value - self.offset) / self.scale
        # Above 53 bits, rounding can carry the largest value past the top, where it would wrap to the least.
        return self.place_code(min(code if isinstance(code, int) else nearest(code), self.all_codes.stop - 1))

    def place_invalid(self) -> int | None:
        """A code that a receiver refuses, if there is one."""
        if self.is_float:
            return self.place_code(math.nan)
        ends = (self.all_codes.stop - 1, self.all_codes.start)
        outside = [code for code in ends if code not in self.codes and self._true_bit is None]
        found = [*(each.codes.stop - 1 for each in reversed(self.no_values) if each.codes), *outside]
        return self.place_code(found[0]) if found else None

    def reader(self, signal: Signal) -> Callable[[int], Value]:
        """From the bits, shifted down, to the value."""
        scale, offset, true_bit = self.scale, self.offset, self._true_bit
        code_of, codes = replace(self, shift=0).code, self.codes if true_bit is None else self.all_codes
        if self.is_float:
            return lambda bits: signal.conform(code_of(bits) * scale + offset)
        refused = [(each.codes, Invalid(each.reason, signal.name, each.detail)) for each in self.no_values]
        outside = Invalid(Reason.OUT_OF_RANGE, signal.name, f"takes {signal.domain}")

        def checked(bits: int) -> Value:
            code = int(code_of(bits))
            for reserved, invalid in refused:
                if code in reserved:
                    return invalid
            if true_bit is not None:
                return bits == true_bit
            return scaled(code, scale, offset) if code in codes else outside

        if self.length <= FEW_BITS:
            return tabulated(checked)
        # Nearly all codes lie in one stretch from the bottom, where the bits are the code and need no other check.
        start, stop = max(codes.start, 0), min([codes.stop, *(each.start for each, _ in refused if each.stop > 0)])
        sign, span = 1 << self.length - 1, 1 << self.length
        negatives = span + max([codes.start, *(each.stop for each, _ in refused if each.start < 0)])
        negatives = max(negatives, sign) if self.is_signed and codes.stop > 0 else span

        def read(bits: int) -> Value:
            if start <= bits < stop:
                return scaled(bits, scale, offset)
            return scaled(bits - span, scale, offset) if bits >= negatives else checked(bits)

        return read


class Readers:
    """Turns images into values."""

    def __init__(self, members: Iterable[tuple[Signal, Coding]]) -> None:
        self._members = [
            (signal.name, coding.mask, coding.shift, coding.reader(signal)) for signal, coding in members
        ]

    def values(self, image: int, changed: int = -1) -> dict[str, Value]:
        """Of the signals that have a bit in `changed`."""
        values = {}
        for name, mask, shift, read in self._members:
            if changed & mask:
                values[name] = read((image & mask) >> shift)
        return values
