"""A file repeats the same few series, sizes and prices, so each is worked out once."""

from collections.abc import Callable
from typing import TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_MOST = 2**14


class Memo(dict[_Key, _Value]):
    """A function's results by subscript, at half the cost of `lru_cache`. When it is full it starts again."""

    def __init__(self, function: Callable[[_Key], _Value]) -> None:
        self._function = function

    def __missing__(self, key: _Key) -> _Value:
        if len(self) >= _MOST:
            self.clear()
        value = self[key] = self._function(key)
        return value
