"""What the track remembers across a restart."""

from __future__ import annotations

from typing import Any, TypeVar

from pydantic import Field

from fva.files.settings import Table, validate
from fva.railway.track.sections import BRIEF_S
from fva.railway.track.supply import Overhead, System
from fva.railway.track.transformer import Transformer
from fva.rules.graph import Retained

KEY = "track"  # what is safe to go by alone, as releases without the plan do
PLAN = "track.plan"
_UNNOTICED_S = 1.0  # of age, which includes the time of storing. The margins make up for so little
T = TypeVar("T", bound=Table)


class _Overhead(Table):
    voltage: int | None
    traction_system: int | None
    is_refused: bool

    @property
    def value(self) -> Overhead:
        return Overhead(
            None if self.voltage is None else System(self.voltage, self.traction_system), self.is_refused
        )


class _Stored(_Overhead):
    current_limit: int | None
    unconfirmed_s: float = Field(ge=0)  # for how long the link had already been lost


class _Plan(Table):
    orders: list[str]
    due: list[int]  # the IDs of the conditions that they are for
    is_change_due: bool
    is_announced: bool  # something ahead will need the power off
    is_near: bool = False  # and soon
    overheads: list[_Overhead]  # before and after an announced change
    limits: list[int | None]  # likewise


def _table(overhead: Overhead) -> dict[str, Any]:
    voltage, system_id = overhead.system or (None, None)
    return {"voltage": voltage, "traction_system": system_id, "is_refused": overhead.is_refused}


def stored(transformer: Transformer, unconfirmed_s: float) -> dict[str, Any]:
    """Near a change, nobody could tell afterwards on which side of it the train had stopped."""
    traction, current = transformer.traction.changes, transformer.current.changes
    overhead, limit = traction.value, current.value
    overheads = [*traction.expected, *(p.after for p in [traction.announced] if p and not p.is_passed)]
    limits = [*current.expected, *(p.after for p in [current.announced] if p and not p.is_passed)]
    for point in traction.unannounced + [p for p in [traction.announced] if p and p.is_neared]:
        if point.has_run_out and point.is_certain:  # the on-board has seen the rear pass it
            overhead = overhead if point.is_passed else point.after
        elif not point.is_passed or point.section.due:
            # Its place would be lost, so the pantographs must not rise unless the on-board tells of it again.
            beyond = point.before if point.is_passed else point.after
            overhead = Overhead(None, overhead.is_refused or beyond.is_refused or bool(point.section.due))
    for each in current.unannounced + [p for p in [current.announced] if p and p.is_neared]:
        limit = transformer.current.lower(limit, each.before if each.is_passed else each.after)
    is_change_due = traction.announced is not None and bool(traction.announced.section.due)
    cautious = (
        Overhead(None, overhead.is_refused or (is_change_due and overheads[0].is_refused))
        if overheads
        else overhead
    )
    state = _table(cautious) | {
        "current_limit": transformer.current.lower(limit, limits[0]) if limits else limit,
        "unconfirmed_s": unconfirmed_s // 60 * 60,
    }
    start = transformer.start
    if start.is_guessing and not start.is_covering:
        return {KEY: None if start.may_be_refused else state, PLAN: None}
    plan = {
        "orders": transformer.orders(),
        "due": sorted(start.due | {n for n, section in transformer.announcements.by_id.items() if section.due}),
        "is_change_due": is_change_due or start.is_change_due,
        "is_announced": start.is_covering or transformer.needs_power_off,
        "is_near": start.is_covering or transformer.is_order_near,
        "overheads": [_table(each) for each in (overhead, *overheads)] if overheads else [],
        "limits": [limit, *limits] if limits else [],
    }
    return {KEY: None if start.may_be_refused else state, PLAN: plan}


def _read(model: type[T], retained: Retained, key: str) -> T | None:
    table = retained.values.get(key)
    return validate(model, table, lambda key, cause: None) if isinstance(table, dict) else None


def restore(transformer: Transformer, retained: Retained, max_age_s: float, now: float) -> float:
    """Returns for how long the state has gone unconfirmed."""
    traction, current = transformer.traction.changes, transformer.current.changes
    state, plan = _read(_Stored, retained, KEY), _read(_Plan, retained, PLAN)
    if retained.damage or (retained.values.get(KEY) is not None and state is None):
        traction.lost = current.lost = retained.damage or "the retained track state cannot be read"
    if state is None:
        return 0.0
    transformer.start.may_be_refused = False
    overheads = [each.value for each in (plan.overheads if plan and plan.overheads else [state])]
    # The vehicle file may have changed what it accepts.
    traction.value, *traction.expected = [
        transformer.traction.overhead(o.system) if o.system else o for o in overheads[:2]
    ]
    current.value, *current.expected = plan.limits[:2] if plan and plan.limits else [state.current_limit]
    if plan and retained.age_s <= max_age_s:
        transformer.resume(plan.orders, now)
        harmless_s = _UNNOTICED_S if plan.is_near else BRIEF_S
        is_covering = plan.is_announced and not 0 <= retained.age_s <= harmless_s
        transformer.start.resume(plan.due, plan.is_change_due, is_covering)
    age_s = retained.age_s + state.unconfirmed_s
    if retained.age_s < 0:
        transformer.forget("the retained state is dated in the future")
    elif age_s > max_age_s:
        transformer.expire("the retained state is older than max_age_s")
    else:
        return age_s
    return 0.0
