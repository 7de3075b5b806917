"""What makes a result a list, even one that is far too long to hold."""

import sys
from collections.abc import Iterator
from itertools import islice
from operator import index
from typing import Generic, TypeVar, overload

from foodweb.support.errors import InputError
from foodweb.support.text import large_number

#: A table holds at most this many numbers.
MAX_TABLE_VALUES = 10_000_000
#: A row takes as much memory as this many numbers, however few it has.
_LEAST_WIDTH = 100
_Item = TypeVar("_Item")


class Listed(Generic[_Item]):
    """Gives an iterable `len`, indexing and slicing, which read no further than they must."""

    def __iter__(self) -> Iterator[_Item]:
        raise NotImplementedError

    def __bool__(self) -> bool:
        return any(True for _ in self)

    def __len__(self) -> int:
        if (count := self._count()) > sys.maxsize:
            raise OverflowError(f"the list has {large_number(count)} items, too many for len().")
        return count

    @overload
    def __getitem__(self, position: int) -> _Item: ...
    @overload
    def __getitem__(self, position: slice) -> list[_Item]: ...
    def __getitem__(self, position: int | slice) -> _Item | list[_Item]:
        if isinstance(position, slice):
            ends = position.start, position.stop, position.step
            counts_back = any(end is not None and end < 0 for end in ends)
            return list(self)[position] if counts_back else list(islice(self, *ends))
        place = index(position)
        if place < 0:
            place += len(self)
        if place >= 0:
            for item in islice(self, place, None):
                return item
        raise IndexError(f"the list has no item {position}.")

    def _count(self) -> int:
        return sum(1 for _ in self)

    def _for_table(self, width: int) -> list[_Item]:
        """All items, or a refusal if a table of them would not fit in memory."""
        most = MAX_TABLE_VALUES // max(width, _LEAST_WIDTH)
        items = list(islice(self, most + 1))
        if len(items) > most:
            raise InputError(
                f"the list has more than {most:,} items, which is the limit for a table of this "
                "web. Iterate over it, or narrow the web."
            )
        return items
