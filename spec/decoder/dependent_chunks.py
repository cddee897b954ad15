"""A chunk whose values follow from those of another column's ("Dependent chunks")."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

from .chunk_headers import RESIDUALS, STARTS, ChunkHeader, Kind
from .chunks import Chunk, Item
from .errors import Budget, Damaged, Unsupported, require
from .notation import Fields
from .relations import Choice, EqualItems, Equality, Map, Own, Slots, read_link

MOST_SLOTS = 2**20


@dataclass(frozen=True)
class Parent:
    """An entry of a parent list. `chunk(n)` is chunk `n` of its stream."""

    chunk: Callable[[int], Chunk]
    what: str


@contextmanager
def in_parent(what: str) -> Iterator[None]:
    try:
        yield
    except (Damaged, Unsupported) as error:
        raise type(error)(f"{error}, in {what}") from None


class DependentChunk(Chunk):
    """What it inherits reads its own values.

    It is chunk `number` of its stream. So is its parent, as both streams follow the rows.
    """

    def __init__(
        self,
        data: bytes,
        header: ChunkHeader,
        kind: Kind,
        earlier: Callable[[int], Chunk],
        budget: Budget,
        link: bytes,
        parents: list[Parent],
        number: int,
    ) -> None:
        # First, as an unknown relation may have other rules for its sequences.
        self.relation, place = read_link(Fields(link, f"the link of {header.what}"))
        super().__init__(data, header, kind, earlier, budget)
        allowed = kind.follows_rows and (self.joined or not kind.ends)
        require(allowed, f"{self.what} is dependent, in a stream that may not have such a chunk")
        require(place < len(parents), f"the parent of {self.what} is not in the parent list")
        self._source, self._number = parents[place], number
        self._own_count = header.own_count()
        self._start_count = self.sequences[STARTS].length if STARTS in self.sequences else 0
        require(self._suits(self), f"{self.what} is not of a kind that its relation asks for")
        self._check_sequences()

    def _suits(self, chunk: Chunk) -> bool:
        """Whether the relation allows this chunk, be it the dependent one or its parent."""
        match self.relation:
            case Equality():
                return chunk.kind.strings == self.kind.strings
            case Slots():
                return chunk.ranked or not chunk.kind.strings
            case EqualItems():
                return chunk.joined
        return not chunk.kind.strings

    def _check_sequences(self) -> None:
        relation, n = self.relation, self.entry.values
        choice, items = isinstance(relation, Choice), isinstance(relation, EqualItems)
        right_roles = (STARTS in self.sequences) == choice and self.joined == items
        require(right_roles, f"{self.what} has wrong roles for its relation")
        residuals = 0 if isinstance(relation, Map | EqualItems) else n
        least, most = (1, MOST_SLOTS) if isinstance(relation, Slots) else (n if items else 0, n)
        right_lengths = (
            self.sequences[RESIDUALS].length == residuals
            and least <= self._own_count <= most
            and (1 <= self._start_count <= MOST_SLOTS or not choice)
        )
        require(right_lengths, f"a sequence in {self.what} has the wrong length for its relation")

    @cached_property
    def _parent(self) -> Chunk:
        """Opened only to read values, so that a codebook is lent without it."""
        parent = self._source.chunk(self._number)
        require(self._suits(parent), f"{parent.what} is not of a kind that the relation asks for")
        return parent

    @property
    def _led_by_ranks(self) -> bool:
        return isinstance(self.relation, Slots) and self._parent.ranked

    def get(self, i: int) -> Item:
        if isinstance(self.relation, EqualItems):
            return super().get(i)
        with in_parent(self._source.what):
            p = self._parent.rank(i) if self._led_by_ranks else self._parent.get(i)
        r = None if isinstance(self.relation, Map) else self._look_up(RESIDUALS, i)
        own = Own(self._own_count, super().get, self._start_count, partial(self._look_up, STARTS))
        return self.relation.value(cast(int | None, r), p, own)

    def read_all(self) -> list[Item]:
        values = super().read_all()
        if isinstance(self.relation, EqualItems):
            return values
        with in_parent(self._source.what):
            parents = self._parent.read_ranks() if self._led_by_ranks else self._parent.read_all()
        residuals = cast(list[int | None], self._read_sequence(RESIDUALS)) or [None] * len(parents)
        starts = self._read_sequence(STARTS) if STARTS in self.sequences else []
        own = Own(len(values), values.__getitem__, len(starts), starts.__getitem__)
        for slot in range(len(starts)):
            own.start(slot)
        return [self.relation.value(r, p, own) for r, p in zip(residuals, parents, strict=True)]

    def joined_list(self, i: int, part: slice) -> list[int]:
        block, items = self._find_list(i)
        keys, first = block.read(items[part]), items[part].start - items.start
        with in_parent(self._source.what):
            parent = partial(self._parent.joined_list, i)
            return cast(EqualItems, self.relation).items(keys, first, parent)

    def read_lists(self, values: list[Item]) -> list[list[int]]:
        with in_parent(self._source.what):
            parents = self._parent.read_lists(self._parent.read_all())
        pairs = zip(super().read_lists(values), parents, strict=True)
        relation = cast(EqualItems, self.relation)
        return [relation.items(keys, 0, parent.__getitem__) for keys, parent in pairs]
