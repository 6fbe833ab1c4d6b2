"""The same packets as SUBSET-119 Appendix A arranges them for PROFINET."""

from dataclasses import replace

from fva.profiles.subset119_onboard import OBU1, OBU2, TRACK_PACKETS
from fva.profiles.subset119_train import TR1, TR2, TR3
from fva.wire.layout import Field, ValidityBit
from fva.wire.packet import Packet

# fmt: off
# Each byte offset of chapter 4.3, and where Appendix A puts it.
_TR1 = {0: 4, 1: 5, 2: 6, 3: 7, 4: 8, 6: 10, 8: 12}
_TR2 = {0: 4, 11: 5, 1: 6, 2: 7, 3: 8, 8: 9, 9: 10, 10: 11, 6: 12, 20: 14, 12: 16, 16: 20}
_TR3 = {at: at + 4 for at in range(0, 12, 2)}
_OBU1 = {0: 4, 1: 5, 2: 6, 8: 8, 9: 9, 6: 10, 12: 12, 4: 14, 10: 16}
_CONDITIONS = {
    6 * slot + at: first + size * slot
    for slot in range(4) for at, first, size in ((0, 2, 1), (1, 6, 1), (2, 10, 2), (4, 18, 2))
}
# fmt: on


def _rearranged(packet: Packet, size: int, places: dict[int, int], clause: int) -> Packet:
    words = sorted({field.validity.at for field in packet.fields if field.validity})

    def moved(field: Field) -> Field:
        # Each validity word is split into two bytes, of which "part 1" must hold the bits 0 to 7:
        # TR Packet 3 has no other.
        assert field.validity is not None
        part, bit = divmod(field.validity.bit, 8)
        validity = ValidityBit(2 * words.index(field.validity.at) + part, bit, 8)
        # The brake status is an UNSIGNED8 here, not a BITSET8 (7.1.1), so its bit n weighs 2^n in either order.
        numbering = "number" if field.name == "TR_OBU_Brake_Status" else field.numbering
        return replace(field, at=places[field.at], validity=validity, numbering=numbering)

    fields = [moved(field) for field in packet.fields if field.at in places]
    return replace(packet, size=size, fields=fields, clause=f"SUBSET-119 7.1.{clause}")


PACKETS = {
    packet.name: packet
    for packet in [
        _rearranged(TR1, 14, _TR1, 1),
        _rearranged(TR2, 24, _TR2, 2),
        _rearranged(TR3, 16, _TR3, 3),
        _rearranged(OBU1, 18, _OBU1, 4),
        replace(OBU2, clause="SUBSET-119 7.1.5"),
        *(_rearranged(packet, 26, _CONDITIONS, clause) for clause, packet in enumerate(TRACK_PACKETS, 6)),
    ]
}
