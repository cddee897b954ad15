"""A stream's values through the whole file, and the two ways to get at them ("Streams")."""

from bisect import bisect_right
from functools import cached_property
from itertools import accumulate
from typing import cast

from .chunks import VALUES, Chunk, ChunkEntry, Item
from .errors import Budget, Damaged, at_most


class Stream:
    """Looks each value up through the index of its page."""

    def __init__(
        self, data: bytes, entries: list[ChunkEntry], strings: bool, budget: Budget
    ) -> None:
        self.data = data
        self.entries = entries
        self.strings = strings
        self.budget = budget
        self.firsts = list(accumulate((entry.values for entry in entries), initial=0))
        self.length = at_most(self.firsts[-1], 2**62, "the number of values in a stream")
        self._chunks: dict[int, Chunk] = {}

    def chunk(self, number: int) -> Chunk:
        if number not in self._chunks:
            self._chunks[number] = Chunk(self.data, self.entries[number], self.strings, self.budget)
        return self._chunks[number]

    def chunks(self) -> list[Chunk]:
        return [self.chunk(number) for number in range(len(self.entries))]

    def checked(self, i: int) -> int:
        if not 0 <= i < self.length:
            raise Damaged(f"value {i} is named, but its stream has only {self.length}")
        return i

    def _locate(self, i: int) -> tuple[Chunk, int]:
        number = bisect_right(self.firsts, self.checked(i)) - 1
        return self.chunk(number), i - self.firsts[number]

    def get(self, i: int) -> Item:
        chunk, place = self._locate(i)
        return chunk.get(place)

    def list_start(self, i: int) -> int:
        """In a stream of `ends`: the running sum before value `i`."""
        chunk, place = self._locate(i)
        return chunk.list_start(place)


class DecodedStream:
    """Decodes every page from its first block to its last, and answers from memory."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.items = [item for chunk in stream.chunks() for item in chunk.read_all()]

    def get(self, i: int) -> Item:
        return self.items[self.stream.checked(i)]

    def list_start(self, i: int) -> int:
        """In a stream of `ends`: the last end before value `i` that is not null, or 0."""
        return self._starts[i]

    @cached_property
    def _starts(self) -> list[int]:
        for chunk in self.stream.chunks():
            for page in range(len(chunk.sequences[VALUES].pages)):
                chunk.page_of_ends(page)
        starts = [0]
        for end in self.items:
            starts.append(starts[-1] if end is None else cast(int, end))
        return starts
