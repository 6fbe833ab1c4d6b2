"""The vocabulary of packet tables: fields, their places and their validity bits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

Order = Literal["msb", "lsb"]


class BitOrder(NamedTuple):
    """Which end bit 0 is at. IEC 61375-2-1 settles it, and SDT cannot reveal a mismatch."""

    offsets: Order
    validity: Order
    bitsets: Order


class ValidityBit(NamedTuple):
    """Bit `bit` of the big-endian word of `width` bits at byte `at`. A width of 1 is a field at Byte.Bit."""

    at: int
    bit: int
    width: int = 16


@dataclass(frozen=True)
class Field:
    name: str  # empty for a spare
    at: int
    width: int
    bit: int = 0
    signed: bool = False
    min: int | None = None
    max: int | None = None
    also: tuple[int, ...] = ()  # codes outside min..max that are no spare values
    numbering: Literal["number", "bitset", "nibbles", "version"] = "number"
    order: str = ""  # the bytes as they are sent, A being the most significant; empty for big-endian
    validity: ValidityBit | None = None
    personal: bool = False

    @property
    def size(self) -> int:
        return (self.bit + self.width + 7) // 8

    @property
    def lowest(self) -> int:
        return self.min if self.min is not None else -(1 << self.width - 1) if self.signed else 0

    @property
    def highest(self) -> int:
        return self.max if self.max is not None else (1 << self.width - self.signed) - 1


def boolean(name: str, at: int, bit: int) -> Field:
    return Field(name, at, 1, bit)


def u8(name: str, at: int, **options: Any) -> Field:
    return Field(name, at, 8, **options)


def u16(name: str, at: int, **options: Any) -> Field:
    return Field(name, at, 16, **options)


def u32(name: str, at: int, **options: Any) -> Field:
    return Field(name, at, 32, **options)


def i16(name: str, at: int, **options: Any) -> Field:
    return Field(name, at, 16, signed=True, **options)


def i32(name: str, at: int, **options: Any) -> Field:
    return Field(name, at, 32, signed=True, **options)


def bitset8(name: str, at: int) -> Field:
    return Field(name, at, 8, numbering="bitset")


def spare(at: int, width: int, bit: int = 0) -> Field:
    return Field("", at, width, bit)


def validity_word(at: int, fields: Iterable[Field]) -> list[Field]:
    """Gives the fields the bits of the word at byte `at`, in order and spares included."""
    return [replace(field, validity=ValidityBit(at, bit)) for bit, field in enumerate(fields)]


def reordered(data: bytes, order: str) -> bytes:
    """Big-endian bytes in the order in which they are sent."""
    return bytes(data[ord(letter) - ord("A")] for letter in order) if order else data


def restored(data: bytes, order: str) -> bytes:
    """The reverse of `reordered`."""
    return bytes(data[order.index(letter)] for letter in sorted(order)) if order else data
