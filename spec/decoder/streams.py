"""A stream's values through the whole file, and the two ways to get at them ("Streams")."""

from bisect import bisect_right
from functools import cached_property, partial
from itertools import accumulate
from typing import cast

from .chunk_headers import VALUES, ChunkEntry, ChunkHeader, Kind
from .chunks import Chunk, Item
from .dependent_chunks import DependentChunk, Parent
from .errors import Budget, Damaged, at_most, require


class Stream:
    """Looks each value up through the index of its page."""

    def __init__(self, data: bytes, entries: list[ChunkEntry], kind: Kind, budget: Budget) -> None:
        self.data = data
        self.entries = entries
        self.kind = kind
        self.budget = budget
        self.firsts = list(accumulate((entry.values for entry in entries), initial=0))
        self.length = at_most(self.firsts[-1], 2**62, "the number of values in a stream")
        self.parents: list[Parent] = []  # those of its column
        self._chunks: dict[int, Chunk] = {}

    def chunk(self, number: int) -> Chunk:
        if number not in self._chunks:
            self._chunks[number] = self._open(number)
        return self._chunks[number]

    def _open(self, number: int) -> Chunk:
        header = ChunkHeader(self.data, self.entries[number])
        ordinary = self.data, header, self.kind, partial(self._earlier, number), self.budget
        if header.link is None:
            return Chunk(*ordinary)
        return DependentChunk(*ordinary, header.link, self.parents, number)

    def _earlier(self, number: int, distance: int) -> Chunk:
        require(distance <= number, "a codebook is borrowed from before the first chunk")
        return self.chunk(number - distance)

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

    def joined_list(self, i: int, part: slice) -> list[int] | None:
        """The keys in a part of list `i`, or None if its chunk is not joined."""
        chunk, place = self._locate(i)
        return chunk.joined_list(place, part) if chunk.joined else None


class DecodedStream:
    """Decodes every page from its first block to its last, and answers from memory."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.items: list[Item] = []
        self._lists: dict[int, list[int]] = {}
        for chunk in stream.chunks():
            values = chunk.read_all()
            if chunk.joined:
                self._lists.update(enumerate(chunk.read_lists(values), start=len(self.items)))
            self.items += values

    def get(self, i: int) -> Item:
        return self.items[self.stream.checked(i)]

    def list_start(self, i: int) -> int:
        """In a stream of `ends`: the last end before value `i` that is not null or joined, or 0."""
        return self._starts[i]

    def joined_list(self, i: int, part: slice) -> list[int] | None:
        return self._lists[i][part] if i in self._lists else None

    @cached_property
    def _starts(self) -> list[int]:
        for chunk in (chunk for chunk in self.stream.chunks() if not chunk.joined):
            for page in range(len(chunk.sequences[VALUES].pages)):
                chunk.page_of_ends(page)
        starts = [0]
        for i, end in enumerate(self.items):
            starts.append(starts[-1] if end is None or i in self._lists else cast(int, end))
        return starts
