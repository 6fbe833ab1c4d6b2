"""What a sound vehicle leaves unmapped, and how long each path through it can take."""

from __future__ import annotations

from dataclasses import dataclass

from fva.ports.packets import PacketAdapter
from fva.signals import Direction
from fva.vehicle.model import Vehicle

PROCESSING_MS = 10  # allowed for the loop's own work and its lateness
LIMIT_MS = 100  # OCORA-TWS04-020


@dataclass(frozen=True)
class Path:
    source: str
    target: str
    worst_ms: float


def unmapped(vehicle: Vehicle) -> dict[Direction, list[str]]:
    """Outputs that no rule assigns and inputs that no rule reads. A function counts as mapped at either level."""
    used = {name for node in vehicle.nodes for name in node.reads} | vehicle.producers.keys()
    for port, adapter in vehicle.adapters.items():
        for exchange in adapter.exchanges.values() if isinstance(adapter, PacketAdapter) else ():
            for coding in exchange.codec.packet.codings:
                if any(f"{port}.{field}" in used for field in coding.fields):
                    used.add(f"{port}.{coding.name}")
    signals = [signal for adapter in vehicle.adapters.values() for signal in adapter.signals]
    return {
        direction: [s.name for s in signals if s.direction is direction and not s.raw and s.name not in used]
        for direction in (Direction.OUT, Direction.IN)
    }


def paths(vehicle: Vehicle) -> list[Path]:
    """For each output, the slowest input of each port that feeds it. A rule's own waiting is not counted."""
    found = []
    for target, output in vehicle.signals.items():
        if output.direction is not Direction.OUT:
            continue
        sources = [vehicle.signals.get(name) for name in sorted(vehicle.upstream([target]))]
        inputs = [signal for signal in sources if signal and signal.direction is Direction.IN]
        ordered = sorted(inputs, key=lambda signal: (signal.delay_ms, not signal.raw))
        slowest = {signal.name.partition(".")[0]: signal for signal in ordered}
        found += [
            Path(source.name, target, round(source.delay_ms + PROCESSING_MS + output.delay_ms, 1))
            for port, source in slowest.items()
            if port in vehicle.adapters
        ]
    return found
