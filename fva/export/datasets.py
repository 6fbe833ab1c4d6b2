"""A packet in the data types of IEC 61375-2-3."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from fva.ports.exchange import Exchange
from fva.wire import sdt
from fva.wire.codings import Real
from fva.wire.layout import Field

_TRAILERS = {
    sdt.ETHERNET: {"reserved01": 4, "reserved02": 2, "userDataVersion": 2, "safeSequCount": 4, "safetyCode": 4},
    sdt.MVB: {"userDataVersion": 1, "safeSequCount": 1, "safetyCode": 4},
}


class Element(NamedTuple):
    name: str
    type: str
    length: int = 1


def type_name(field: Field) -> str:
    """As the tables of SUBSET-119 spell it."""
    if field.width == 1:
        return "BOOLEAN1"
    kind = "BITSET" if field.numbering == "bitset" else "INTEGER" if field.signed else "UNSIGNED"
    return f"{kind}{field.width}"


def elements(exchange: Exchange) -> Iterator[Element]:
    """Every byte on the wire. TRDP has no one-bit type, and would marshal only big-endian numbers rightly."""
    packet, protection = exchange.codec.packet, exchange.protection
    floats = {coding.fields[0] for coding in packet.codings if isinstance(coding, Real)}
    fields = [*packet.by_name.values(), *(guard.field for guard in packet.guards)]
    end = protection.data_size if protection else exchange.size
    validity = {field.validity[0]: (field.validity[2] + 7) // 8 for field in packet.fields if field.validity}
    at = 0
    while at < end:
        here = [field for field in fields if field.at <= at < field.at + field.size]
        field = here[0] if here else None
        if field and len(here) == 1 and field.at == at and field.width == 8 * field.size:
            size, name = field.size, field.name or f"guard_{at}"
            if size in (1, 2, 4, 8) and field.order in ("", "AB", "ABCD"):
                kind = "REAL" if field.name in floats else "INT" if field.signed else "UINT"
                yield Element(name, f"{kind}{8 * size}")
            else:
                yield Element(name, "UINT8", size)
        elif here:
            size = 1
            yield Element(f"bits_{at}", "BITSET8")
        elif at in validity:
            size = validity[at]
            yield Element(f"validity_{at}", "BITSET8", size)
        else:
            size = min(start for start in [end, *validity, *(field.at for field in fields)] if start > at) - at
            yield Element(f"spare_{at}", "UINT8", size)
        at += size
    for name, size in _TRAILERS[protection.trailer].items() if protection else ():
        yield Element(f"sdt_{name}", f"UINT{8 * size}")
