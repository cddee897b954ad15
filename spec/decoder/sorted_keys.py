"""A key index of rows that are in the order of their keys ("Sorted")."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial
from itertools import pairwise, takewhile

from .errors import require
from .notation import Fields, piece_count
from .segments import Body

Fence = tuple[int, ...]


class Sorted:
    def __init__(self, description: Fields, keys: int, rows: int, what: str) -> None:
        self.what = what
        first_row = description.uint_to(rows - keys, "first_row")
        self.key_rows = range(first_row, first_row + keys)
        self.may_repeat = description.u8() != 0
        self.words = description.uint_to(8, "words")
        require(self.words >= 1, f"the fences of {what} have no words")
        self.stride_shift = description.uint_to(62, "stride_shift")
        self.summary_shift = description.uint_to(62, "summary_shift")
        self.fences = piece_count(keys - 1, self.stride_shift) + 1 if keys else 0
        self.copies = piece_count(self.fences, self.summary_shift)

    def size_in_bits(self) -> int:
        return 64 * self.words * (self.copies + self.fences)

    def _fence_of(self, key: bytes) -> Fence:
        padded = key.ljust(8 * self.words, b"\0")
        return tuple(int.from_bytes(padded[8 * n : 8 * n + 8], "big") for n in range(self.words))

    def _copy(self, body: Body, number: int) -> Fence:
        bits = body.bits(64 * self.words * number, 64 * self.words, "a fence")
        return tuple(bits.bits(64) for _ in range(self.words))

    def _fence(self, body: Body, j: int) -> Fence:
        return self._copy(body, self.copies + j)

    def _row_of_fence(self, j: int) -> int:
        return min(self.key_rows.start + (j << self.stride_shift), self.key_rows.stop - 1)

    def _count(self, body: Body, fence: Fence, bisect: Callable[..., int]) -> int:
        """What `bisect` gives over all fences, found through the summary."""
        copies = bisect(range(self.copies), fence, key=partial(self._copy, body))
        if copies == 0:
            return 0
        low, high = (copies - 1) << self.summary_shift, copies << self.summary_shift
        fences = range(self.fences)
        return bisect(fences, fence, low, min(high, self.fences), key=partial(self._fence, body))

    def find(self, body: Body, key: bytes, key_of: Callable[[int], bytes]) -> list[int]:
        less = self._count(body, self._fence_of(key), bisect_left)
        not_greater = self._count(body, self._fence_of(key), bisect_right)
        start = self._row_of_fence(less - 1) + 1 if less else self.key_rows.start
        end = self._row_of_fence(not_greater) if not_greater < self.fences else self.key_rows.stop
        rows = range(start, end)
        first = bisect_left(rows, key, key=key_of)
        return list(takewhile(lambda row: key_of(row) == key, rows[first:]))

    def verify(self, body: Body, keys: dict[int, bytes]) -> None:
        """`keys` has the key of each row that has one."""
        in_place = list(keys) == list(self.key_rows)
        require(in_place, f"the keys of {self.what} do not follow one another from first_row")
        for before, row in pairwise(self.key_rows):
            require(keys[before] <= keys[row], f"the keys of {self.what} fall at row {row}")
            allowed = self.may_repeat or keys[before] != keys[row]
            require(allowed, f"{self.what} says that no key repeats, but that of row {row} does")
        fences = [self._fence_of(keys[self._row_of_fence(j)]) for j in range(self.fences)]
        for j, fence in enumerate(fences):
            require(self._fence(body, j) == fence, f"fence {j} of {self.what} is not its key's")
        for number, fence in enumerate(fences[:: 1 << self.summary_shift]):
            copied = self._copy(body, number) == fence
            require(copied, f"copy {number} in the summary of {self.what} is not its fence")
