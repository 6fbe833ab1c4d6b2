"""Keeps the results of a pure function that has few arguments."""

from collections.abc import Callable, Hashable
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")
FEW_BITS = 8
FEW = 1 << FEW_BITS


class _Table(dict[Key, Result]):
    __slots__ = ("function",)
    function: Callable[[Key], Result]

    def __missing__(self, key: Key) -> Result:
        if len(self) > FEW:
            self.clear()
        result = self[key] = self.function(key)
        return result


def tabulated(function: Callable[[Key], Result]) -> Callable[[Key], Result]:
    """A known result costs one look-up in a dictionary, which is less than `lru_cache` takes."""
    table: _Table[Key, Result] = _Table()
    table.function = function
    return table.__getitem__
