"""The train and what lies ahead of it, for the live page: metres from the train's front, positive ahead."""

import math
from typing import Any

from fva.track.transformer import Situation, Transformer


def display(transformer: Transformer, situation: Situation) -> dict[str, Any]:
    """A distance of None is off the scale."""
    consist = situation.consist
    points = [
        point.pending[0] for point in (transformer.traction.point, transformer.current.point) if point.pending
    ]
    items = [(section.type, section.entry_m, section.entry_m) for section in points]
    for section in transformer.announcements.sections:
        from_rear = section.type in transformer.zones
        items.append((section.type, section.entry_m, section.exit_m - (consist.train_m if from_rear else 0)))
    if transformer.platforms:
        items += [("platform", platform.entry_m, platform.exit_m) for platform in transformer.platforms.known]
    return {
        "is_fresh": situation.link is None,
        "train_m": None if None in (consist.beyond_a_m, consist.beyond_b_m) else consist.train_m,
        "leading": consist.leading,
        "pantographs": [
            {"behind_m": p.extent.near_m, "lowered": p.is_commanded} for p in transformer.pantographs.values()
        ],
        "conditions": [
            {"type": kind, "from_m": None if math.isinf(start) else start, "to_m": None if math.isinf(end) else end}
            for kind, start, end in items
        ],
    }
