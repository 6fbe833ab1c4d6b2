"""Codings turn the raw codes of one or more fields into a plain-named signal, and back.

A coding sees bit n of a field as 2^n; the codec deals with the order on the wire.
"""

from __future__ import annotations

import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from fva.base.signals import LARGEST, Invalid, Kind, Known, Reason, Signal, Value, nearest, scaled
from fva.wire.layout import Field

Codes = tuple[int, ...]
SPARE = Invalid(Reason.SPARE)
NOT_PROVIDED = Invalid(Reason.NOT_PROVIDED)
_REALS = {4: ">f", 8: ">d"}
_FRACTIONS = {4: 1, 6: 65536, 8: 1_000_000}  # of a second, by the size of a TIMEDATE


@dataclass(frozen=True)
class Coding(ABC):
    name: str
    fields: tuple[str, ...]
    _: KW_ONLY
    clause: str = ""
    about: str = ""
    unit: str = ""
    wire: str = ""
    mask: int = -1  # the bits of each field that belong to this signal
    unknown: int | None = None  # the code that stands for "no value"
    restrictive: Known | None = None  # sent in place of an invalid value if there is no such code
    when_not_mapped: Known | None = None  # sent in place of that, if the vehicle lacks the function altogether
    when_not_provided: Known | None = None  # what a clear validity bit means, if it means something
    shares_validity: bool = False  # being invalid leaves the validity bit to the field's other signals
    ignored_when: tuple[Mapping[str, int], ...] = ()  # states of other fields that make this one meaningless

    is_derived: ClassVar[bool] = False  # it can only be read

    @abstractmethod
    def decode(self, codes: Codes) -> Value: ...

    @abstractmethod
    def encode(self, value: Any) -> Codes:
        """The codes of a value that `signal` accepts."""

    @abstractmethod
    def _domain(self, field: Field) -> dict[str, Any]: ...

    def decode_partly(self, codes: tuple[int | Invalid, ...]) -> Value:
        """The value when at least one field is invalid."""
        invalid = next(code for code in codes if isinstance(code, Invalid))
        if self.when_not_provided is not None and invalid.reason is Reason.NOT_PROVIDED:
            return self.when_not_provided
        return invalid

    def signal(self, name: str, field: Field, **more: Any) -> Signal:
        described = {"unit": self.unit, "description": self.about, "clause": self.clause, "wire": self.wire}
        return Signal(name, **described | self._domain(field) | more, personal=field.personal)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Choice(Coding):
    """A table of values and their codes. Any other code is spare, or for several fields a discrepancy."""

    table: Mapping[Any, Codes]
    otherwise: Known | None = None

    def decode(self, codes: Codes) -> Value:
        for value, expected in self.table.items():
            if codes == expected:
                return value  # type: ignore[no-any-return]
        if self.otherwise is not None:
            return self.otherwise
        is_pair = (
            len(codes) > 1 and not self.unit
        ) or self.shares_validity  # a platform height is one code in four bits
        return Invalid(Reason.DISCREPANCY) if is_pair else SPARE

    def encode(self, value: Any) -> Codes:
        return self.table[value]

    def _domain(self, field: Field) -> dict[str, Any]:
        first = next(iter(self.table))
        if isinstance(first, bool):
            return {"kind": Kind.BOOLEAN}
        return {"kind": Kind.ENUM if isinstance(first, str) else Kind.NUMBER, "values": tuple(self.table)}


def flag(name: str, field: str, true: int = 1, **options: Any) -> Choice:
    return Choice(name, (field,), {True: (true,), False: (1 - true,)}, **options)


def bit_flag(name: str, field: str, bit: int, **options: Any) -> Choice:
    return Choice(name, (field,), {True: (1 << bit,), False: (0,)}, mask=1 << bit, **options)


def antivalent(name: str, field: str, **options: Any) -> Choice:
    return Choice(name, (field, f"{field}_Not"), {True: (1, 0), False: (0, 1)}, **options)


def numbered(name: str, field: str, values: Mapping[int, Known] | list[Any], **options: Any) -> Choice:
    """Values in the order of their codes, or by code."""
    by_code = values if isinstance(values, Mapping) else dict(enumerate(values))
    return Choice(name, (field,), {value: (code,) for code, value in by_code.items()}, **options)


class AntivalentByte(Choice):
    """ANTIVALENT8: two channels in one field."""

    def decode(self, codes: Codes) -> Value:
        value = super().decode(codes)
        return Invalid(Reason.DISCREPANCY) if isinstance(value, Invalid) else value


class OptionalPair(Choice):
    """A signal with an inverse that the sender may leave out (SUBSET-119 5.7.1.2.2)."""

    def decode_partly(self, codes: tuple[int | Invalid, ...]) -> Value:
        plain, inverse = codes
        if isinstance(plain, int) and isinstance(inverse, Invalid) and inverse.reason is Reason.NOT_PROVIDED:
            return plain != 0
        return super().decode_partly(codes)


@dataclass(frozen=True)
class Quantity(Coding):
    """`code * scale + offset`, for the codes from `low` to `high` (by default, those of the field)."""

    scale: float = 1
    offset: float = 0
    low: int | None = None
    high: int | None = None

    def decode(self, codes: Codes) -> Value:
        code = codes[0]
        if (self.low is not None and code < self.low) or (self.high is not None and code > self.high):
            return Invalid(Reason.OUT_OF_RANGE)
        return scaled(code, self.scale, self.offset)

    def encode(self, value: Any) -> Codes:
        steps = value - self.offset
        if self.scale == 1 and type(steps) is int:  # a division would round one of 64 bits
            return (steps,)
        return (nearest(steps / self.scale),)

    def _domain(self, field: Field) -> dict[str, Any]:
        low = field.lowest if self.low is None else self.low
        high = max((field.highest, *field.also)) if self.high is None else self.high
        # A valid value must never be sent as the code for "no value".
        ends = (low + (low == self.unknown), high - (high == self.unknown))
        least, most = sorted(scaled(code, self.scale, self.offset) for code in ends)
        grid = {"step": abs(self.scale), "offset": self.offset}
        return {"kind": Kind.NUMBER, "minimum": least, "maximum": most, **grid}


def quantity(name: str, field: str, unit: str = "", scale: float = 1, **options: Any) -> Quantity:
    return Quantity(name, (field,), scale, unit=unit, **options)


class Magnitude(Quantity):
    """A signed quantity without its sign."""

    def decode(self, codes: Codes) -> Value:
        return scaled(abs(codes[0]), self.scale)

    def _domain(self, field: Field) -> dict[str, Any]:
        return super()._domain(field) | {"minimum": 0}


@dataclass(frozen=True)
class Real(Coding):
    """An IEEE 754 number of `size` bytes."""

    scale: float = 1
    offset: float = 0
    minimum: float | None = None
    maximum: float | None = None
    size: int = 4

    def number(self, code: int) -> float:
        number: float = struct.unpack(_REALS[self.size], code.to_bytes(self.size))[0]
        return number

    def decode(self, codes: Codes) -> Value:
        value = self.number(codes[0]) * self.scale + self.offset
        low, high = (
            -LARGEST if self.minimum is None else self.minimum,
            LARGEST if self.maximum is None else self.maximum,
        )
        return value if low <= value <= high else Invalid(Reason.OUT_OF_RANGE)

    def encode(self, value: Any) -> Codes:
        return (int.from_bytes(struct.pack(_REALS[self.size], (value - self.offset) / self.scale)),)

    def _domain(self, field: Field) -> dict[str, Any]:
        return {"kind": Kind.NUMBER, "minimum": self.minimum, "maximum": self.maximum}


@dataclass(frozen=True)
class TimeDate(Coding):
    """Seconds since 1970 in four bytes, and then nothing, ticks of 1/65536 s, or microseconds."""

    size: int

    def decode(self, codes: Codes) -> Value:
        seconds, fraction = divmod(codes[0], 1 << 8 * (self.size - 4))
        if fraction >= _FRACTIONS[self.size]:
            return Invalid(Reason.OUT_OF_RANGE)
        return (seconds * _FRACTIONS[self.size] + fraction) / _FRACTIONS[self.size] if fraction else seconds

    def encode(self, value: Any) -> Codes:
        carry, fraction = divmod(nearest(value % 1 * _FRACTIONS[self.size]), _FRACTIONS[self.size])
        return ((int(value) + carry) << 8 * (self.size - 4) | fraction,)

    def _domain(self, field: Field) -> dict[str, Any]:
        latest = (1 << 32) - (1 if self.size == 4 else 1 / _FRACTIONS[self.size])
        return {"kind": Kind.NUMBER, "minimum": 0, "maximum": latest, "step": 1 if self.size == 4 else None}


class EntryMask(Coding):
    """One bit for each of the entries 1 to 31 of a list. Bit 0 is spare (SUBSET-119 Table 5-47)."""

    def decode(self, codes: Codes) -> Value:
        return SPARE if codes[0] & 1 else codes[0]

    def encode(self, value: Any) -> Codes:
        return (int(value),)

    def _domain(self, field: Field) -> dict[str, Any]:
        return {"kind": Kind.NUMBER, "minimum": 0, "maximum": 0xFFFFFFFE, "step": 1, "accepts": _is_even}


def _is_even(mask: int) -> bool:
    return mask % 2 == 0


class Acceleration(Coding):
    """Sign and magnitude in 11 bits, in steps of 0.003 m/s² (OCORA addendum, Table 1)."""

    def decode(self, codes: Codes) -> Value:
        negative, magnitude = divmod(codes[0], 0x400)
        if magnitude > 1000 or (negative and not magnitude):
            return SPARE
        return scaled(-magnitude if negative else magnitude, 0.003)

    def encode(self, value: Any) -> Codes:
        steps = nearest(value / 0.003)
        return (steps if steps >= 0 else 0x400 - steps,)

    def _domain(self, field: Field) -> dict[str, Any]:
        return {"kind": Kind.NUMBER, "minimum": -3, "maximum": 3, "step": 0.003}


class TrainNumber(Coding):
    """Up to eight BCD digits from the left, filled with F (SUBSET-119 Table 5-49). Text keeps leading zeros."""

    def decode(self, codes: Codes) -> Value:
        digits = f"{codes[0]:08x}".rstrip("f")
        return digits if digits.isdigit() else SPARE

    def encode(self, value: Any) -> Codes:
        return (int(value.ljust(8, "f"), 16),)

    def _domain(self, field: Field) -> dict[str, Any]:
        return _text("1 to 8 digits", "[0-9]{1,8}")


@dataclass(frozen=True)
class Latin1(Coding):
    """ISO 8859-1 characters from the left, filled with zeros, over fields of `size` bytes each."""

    size: int
    pattern: str

    def decode(self, codes: Codes) -> Value:
        text = b"".join(code.to_bytes(self.size) for code in codes).rstrip(b"\0").decode("latin-1")
        if text == "?" * self.size * len(codes):
            return NOT_PROVIDED
        return text if re.fullmatch(self.pattern, text) else SPARE

    def encode(self, value: Any) -> Codes:
        data = value.encode("latin-1").ljust(self.size * len(self.fields), b"\0")
        return tuple(int.from_bytes(data[at : at + self.size]) for at in range(0, len(data), self.size))

    def _domain(self, field: Field) -> dict[str, Any]:
        return _text(self.unit, self.pattern)


@dataclass(frozen=True)
class Unicode(Coding):
    """Characters up to the first zero. What follows that is left over from a longer text, as in C."""

    size: int
    encoding: str

    def decode(self, codes: Codes) -> Value:
        text = codes[0].to_bytes(self.size).decode(self.encoding, self._errors).partition("\0")[0]
        return text if self._fits(text) else SPARE

    def encode(self, value: Any) -> Codes:
        return (int.from_bytes(value.encode(self.encoding).ljust(self.size, b"\0")),)

    @property
    def _errors(self) -> str:
        """Either leaves a lone surrogate where the bytes are no text."""
        return "surrogateescape" if self.encoding == "utf-8" else "surrogatepass"

    def _fits(self, text: str) -> bool:
        return not re.search("[\0\ud800-\udfff]", text) and len(text.encode(self.encoding)) <= self.size

    def _domain(self, field: Field) -> dict[str, Any]:
        form = f"text of up to {self.size} bytes in {self.encoding[:6].upper()}"
        return {"kind": Kind.TEXT, "unit": form, "accepts": self._fits}


@dataclass(frozen=True)
class Bytes(Coding):
    """Up to `size` bytes from the left, as hexadecimal text. A second field, if any, counts them."""

    size: int

    def decode(self, codes: Codes) -> Value:
        return codes[0].to_bytes(self.size)[: codes[1] if len(codes) > 1 else None].hex()

    def encode(self, value: Any) -> Codes:
        data = bytes.fromhex(value)
        return (int.from_bytes(data.ljust(self.size, b"\0")), len(data))[: len(self.fields)]

    def _domain(self, field: Field) -> dict[str, Any]:
        return _text(f"up to {self.size} bytes in hexadecimal", f"([0-9a-f]{{2}}){{0,{self.size}}}")


class Version(Coding):
    """Major, minor, patch and a character, shown as 34.8.25/F; a number that is not used shows as a dash."""

    def decode(self, codes: Codes) -> Value:
        *numbers, character = codes[0].to_bytes(4, "little")
        if not 0x21 <= character <= 0x7E:
            return SPARE
        text = ".".join("-" if number == _UNUSED else str(number) for number in numbers)
        text += "" if chr(character) == "-" else f"/{chr(character)}"
        return NOT_PROVIDED if text == "-.-.-" else text

    def encode(self, value: Any) -> Codes:
        dotted, _, character = value.partition("/")
        numbers = [_UNUSED if part == "-" else int(part) for part in [*dotted.split("."), "-", "-"][:3]]
        return (int.from_bytes(bytes([*numbers, ord(character or "-")]), "little"),)

    def _domain(self, field: Field) -> dict[str, Any]:
        return _text("a version such as 34.8.25/F", VERSION_PATTERN)


_UNUSED = 127
_PART = r"(?!127)(-|25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
VERSION_PATTERN = rf"{_PART}(\.{_PART}){{0,2}}(/[!-~])?"


def _text(form: str, pattern: str) -> dict[str, Any]:
    return {"kind": Kind.TEXT, "unit": form, "accepts": lambda text: re.fullmatch(pattern, text) is not None}
