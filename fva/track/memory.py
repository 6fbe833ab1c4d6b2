"""What the track remembers across a restart."""

from __future__ import annotations

from typing import Any

from pydantic import Field

from fva.rules.graph import Retained
from fva.settings import Table, validate
from fva.track.supply import System
from fva.track.transformer import Transformer

KEY = "track"


class _Stored(Table):
    voltage: int | None
    traction_system: int | None
    is_refused: bool
    current_limit: int | None
    unconfirmed_s: float = Field(ge=0)  # for how long the link had already been lost


def stored(transformer: Transformer, unconfirmed_s: float) -> dict[str, Any]:
    """In the middle of a change, nobody could tell afterwards on which side of it the train had stopped."""
    traction = transformer.traction
    system = None if traction.is_changing else traction.system
    return {
        "voltage": system.voltage if system else None,
        "traction_system": system.id if system else None,
        "is_refused": traction.is_refused or (traction.is_changing and not traction.accepts(traction.announced)),
        "current_limit": transformer.limit_a,
        "unconfirmed_s": unconfirmed_s // 60 * 60,
    }


def restore(transformer: Transformer, retained: Retained, max_age_s: float) -> float:
    """Returns for how long the state has gone unconfirmed."""
    traction, current = transformer.traction, transformer.current
    table = retained.values.get(KEY)
    state = validate(_Stored, table, lambda key, cause: None) if isinstance(table, dict) else None
    if retained.damage or (table is not None and state is None):
        traction.lost = current.lost = retained.damage or "the retained track state cannot be read"
    if state is None:
        return 0.0
    traction.system = None if state.voltage is None else System(state.voltage, state.traction_system)
    traction.is_refused = not traction.accepts(traction.system) if traction.system else state.is_refused
    current.kept = state.current_limit
    age_s = retained.age_s + state.unconfirmed_s
    if retained.age_s < 0 or age_s > max_age_s:
        why = "the retained state is " + ("dated in the future" if retained.age_s < 0 else "older than max_age_s")
        traction.forget(why)
        current.forget(why)
        return 0.0
    return age_s
