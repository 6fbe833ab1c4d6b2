"""One codec for every packet, compiled once from its table.

A packet is handled as one big-endian integer, so that a field is a shift and a mask, and an exclusive or
with the previous packet tells which signals need decoding again.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from fva.base.memo import FEW_BITS, tabulated
from fva.base.signals import UNMAPPED, Invalid, Reason, Value
from fva.wire.codings import Coding, Quantity
from fva.wire.layout import BitOrder, Field, Order, reordered, restored
from fva.wire.packet import Packet

Reader = Callable[[int], Value]


def _shift(packet_size: int, at: int, size: int, bit: int, width: int, order: Order) -> int:
    within = size * 8 - bit - width if order == "msb" else bit
    return (packet_size - at - size) * 8 + within


class Slot:
    """Where one field sits in the packet's integer."""

    def __init__(self, field: Field, packet_size: int, order: BitOrder, name: str) -> None:
        self.field, self.name = field, name
        self._shift = _shift(packet_size, field.at, field.size, field.bit, field.width, order.offsets)
        self._ones = (1 << field.width) - 1
        self._sign = 1 << field.width - 1 if field.signed else 0
        self._lowest, self._highest = field.lowest, field.highest
        self.mask = self._ones << self._shift
        self.valid_mask = 0
        if field.validity:
            at, bit, width = field.validity
            end = order.offsets if width == 1 else order.validity
            self.valid_mask = 1 << _shift(packet_size, at, (width + 7) // 8, bit, 1, end)
        self.mirrors = order.bitsets == "msb" and field.numbering != "number"
        self._not_provided = Invalid(Reason.NOT_PROVIDED, name)
        self._spare = Invalid(Reason.SPARE, name)

    def read(self, image: int) -> int | Invalid:
        if image & self.valid_mask != self.valid_mask:
            return self._not_provided
        code = self.code(image)
        if code & self._sign:
            code -= self._sign << 1
        return code if self._lowest <= code <= self._highest or code in self.field.also else self._spare

    def code(self, image: int) -> int:
        """Unsigned, and whatever the field's range."""
        code = image >> self._shift & self._ones
        order = self.field.order
        return int.from_bytes(restored(code.to_bytes(self.field.size), order)) if order else code

    def fits(self, code: int) -> bool:
        return self._lowest <= code <= self._highest or code in self.field.also

    def place(self, code: int) -> int:
        code &= self._ones
        if self.field.order:
            code = int.from_bytes(reordered(code.to_bytes(self.field.size), self.field.order))
        return code << self._shift

    def renumbered(self, code: int) -> int:
        """Converts between the wire's numbering and bit n weighing 2^n, either way."""
        if not self.mirrors:
            return code
        if self.field.numbering == "version":
            return int.from_bytes((code & self._ones).to_bytes(4), "little")
        if self.field.numbering == "nibbles":
            return (code & 0x0F) << 4 | code >> 4 & 0x0F
        return int(f"{code & self._ones:0{self.field.width}b}"[::-1], 2)


class _CodedSignal:
    """A coding bound to the slots of its fields."""

    def __init__(self, coding: Coding, slots: Mapping[str, Slot], name: str) -> None:
        self.coding, self.name = coding, name
        self.slots = [slots[field] for field in coding.fields]
        self._gates = [[(slots[field], code) for field, code in gate.items()] for gate in coding.ignored_when]
        self._renumbers = coding.mask != -1 or any(slot.mirrors for slot in self.slots)
        self.mask = self.valid_mask = 0
        for slot in self.slots:
            self.mask |= slot.place(slot.renumbered(coding.mask))
            self.valid_mask |= slot.valid_mask
        self.depends_on = self.mask | self.valid_mask
        for slot in [*self.slots, *(slot for gate in self._gates for slot, _ in gate)]:
            self.depends_on |= slot.mask | slot.valid_mask
        self.last: tuple[Value, int | None] = (UNMAPPED, None)  # the latest value that was encoded, and its bits
        self.stand_in = self.unmapped = 0 if self.valid_mask else self._stand_in()
        if coding.when_not_mapped is not None and coding.unknown is None and not self.valid_mask:
            self.unmapped = self._placed(coding.encode(coding.when_not_mapped))

    def _stand_in(self) -> int:
        if self.coding.unknown is not None:
            return self._placed((self.coding.unknown,))
        return 0 if self.coding.restrictive is None else self._placed(self.coding.encode(self.coding.restrictive))

    def read(self, image: int) -> Value:
        coding = self.coding
        for gate in self._gates:
            if all(slot.read(image) == code for slot, code in gate):
                return Invalid(Reason.NOT_PROVIDED, self.name)
        codes = []
        whole = True
        for slot in self.slots:
            code = slot.read(image)
            if isinstance(code, Invalid):
                whole = False
            elif self._renumbers:
                code = slot.renumbered(code) & coding.mask
            codes.append(code)
        if not whole:
            return coding.decode_partly(tuple(codes))
        if codes[0] == coding.unknown:
            return Invalid(Reason.NOT_PROVIDED, self.name)
        value = coding.decode(tuple(codes))  # type: ignore[arg-type]
        return Invalid(value.reason, self.name, value.detail) if isinstance(value, Invalid) else value

    def bits(self, value: Value) -> int | None:
        """The value in its place, or None if it has no code."""
        if isinstance(value, Invalid):
            return None
        codes = self.coding.encode(value)
        if codes[0] == self.coding.unknown or not all(map(Slot.fits, self.slots, codes)):
            return None
        return self._placed(codes)

    def _placed(self, codes: tuple[int, ...]) -> int:
        image = 0
        for slot, code in zip(self.slots, codes, strict=False):
            image |= slot.place(slot.renumbered(code))
        return image


class Codec:
    """Signals carry `prefix` before the names of the table."""

    def __init__(self, packet: Packet, order: BitOrder, prefix: str = "") -> None:
        self.packet, self.order, self.prefix = packet, order, prefix
        every_slot = [Slot(field, packet.size, order, prefix + field.name) for field in packet.fields]
        self.slots = {slot.field.name: slot for slot in every_slot if slot.field.name}
        self._raw = [self.slots[field.name] for field in packet.raw_fields]
        self._coded = [_CodedSignal(coding, self.slots, prefix + coding.name) for coding in packet.codings]
        self._written = [coded for coded in self._coded if not coded.coding.is_derived]
        readers = [(slot.mask | slot.valid_mask, slot.name, _raw_reader(slot)) for slot in self._raw]
        readers += [(coded.depends_on, coded.name, coded.read) for coded in self._coded]
        self._readers = [
            (mask, name, tabulated(read) if mask.bit_count() <= FEW_BITS else read) for mask, name, read in readers
        ]
        self.names = [name for _, name, _ in self._readers]
        self.bits_of = {name: mask for mask, name, _ in self._readers}  # all that each signal is read from
        self._reader_of = {name: read for _, name, read in self._readers}
        self._spare_validity = sum({slot.valid_mask for slot in every_slot if not slot.field.name})

    def decode(self, image: int, previous: int | None = None) -> dict[str, Value]:
        """Every signal, or only those whose bits differ from the previous packet."""
        changed = -1 if previous is None else image ^ previous
        return {name: read(image & mask) for mask, name, read in self._readers if changed & mask}

    def read(self, name: str, image: int) -> Value:
        return self._reader_of[name](image & self.bits_of[name])

    def is_gapless(self, name: str) -> bool:
        """Whether every value within the signal's range has a code that is read back as that value."""
        coded = next((coded for coded in self._coded if coded.name == name), None)
        fields = [slot.field for slot in (coded.slots if coded else self._raw) if coded or slot.name == name]
        unknown = coded.coding.unknown if coded else None
        if coded and (coded.coding.ignored_when or not isinstance(coded.coding, Quantity)):
            return False
        return not any(f.also or (unknown is not None and f.lowest < unknown < f.highest) for f in fields)

    def encode(self, values: Mapping[str, Value]) -> int:
        """Takes values that their signals accept. What is absent or invalid has its validity bit clear."""
        image = spoiled = 0
        for coded in self._written:
            value = values.get(coded.name, UNMAPPED)
            if value is UNMAPPED and self._raw:
                image |= coded.unmapped
                continue
            if value is not coded.last[0]:
                coded.last = (value, coded.bits(value))
            if (bits := coded.last[1]) is not None:
                image = image & ~coded.mask | bits | coded.valid_mask
            else:
                image |= coded.stand_in
                if coded.valid_mask and not coded.coding.shares_validity:
                    spoiled |= coded.valid_mask
        for slot in self._raw:
            value = values.get(slot.name, UNMAPPED)
            if isinstance(value, int) and slot.fits(value):
                image = image & ~slot.mask | slot.place(value) | slot.valid_mask
            elif value is not UNMAPPED:
                spoiled |= slot.valid_mask
                for coded in self._coded:
                    image = image & ~(coded.mask & slot.mask) | coded.stand_in & slot.mask
        if spoiled:
            for slot in self.slots.values():
                if slot.valid_mask & spoiled:
                    image &= ~(slot.mask | slot.valid_mask)
        return image

    def marks_spares_valid(self, image: int) -> bool:
        return image & self._spare_validity != 0


def _raw_reader(slot: Slot) -> Reader:
    if slot.field.width > 1:
        return slot.read

    def read_boolean(image: int) -> Value:
        code = slot.read(image)
        return code if isinstance(code, Invalid) else code == 1

    return read_boolean
