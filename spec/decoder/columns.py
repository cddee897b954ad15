"""A column's record, and how its streams make its values ("Footer", "Streams")."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

from .chunk_headers import ChunkEntry, Kind
from .dependent_chunks import Parent, in_parent
from .errors import Budget, Damaged, require
from .keys import Float, from_keys, key_count
from .notation import Fields, utf8
from .schema import BINARIES, LISTS, MAPS, NESTED, TEXTS, UNIONS, Field, Type, read_field
from .streams import DecodedStream, Stream

STRINGS = (*TEXTS, *BINARIES, "fixed-size binary")
ALL_LISTS = (*LISTS, *MAPS, "fixed-size list")


@dataclass(frozen=True)
class Variant:
    """A union's value."""

    type_id: int
    value: "Value"


# Structs are tuples, as names may repeat. Maps are lists of such pairs.
Value = None | int | Float | str | bytes | Variant | tuple["Value", ...] | list["Value"]


@dataclass(frozen=True)
class Node:
    """A field, with the numbers of its own streams and the children that have streams."""

    field: Field
    streams: range
    children: list["Node"]
    nullable: bool


def own_stream_count(type_name: str) -> int:
    if type_name == "null":
        return 0
    return 2 if type_name in ("dense union", "dictionary") else key_count(type_name)


def stream_kind(type_: Type, follows_rows: bool) -> Kind:
    size = type_.size if type_.name == "fixed-size list" else None
    joinable = False
    if type_.name in LISTS or (size is not None and size >= 2):
        item = type_.children[0].type.name
        joinable = item not in (*STRINGS, *NESTED) and own_stream_count(item) == 1
    return Kind(type_.name in STRINGS, joinable, size, type_.name in (*LISTS, *MAPS), follows_rows)


def read_parent_list(record: Fields) -> list[tuple[int, int]]:
    """The numbers of each parent's column and stream."""
    if record.position == len(record.data) or record.u8() != 1:
        return []
    return [(record.uint(), record.uint()) for _ in range(record.uint())]


class Column:
    def __init__(self, data: bytes, record: Fields, group_rows: list[int], budget: Budget) -> None:
        self.data = data
        self.group_rows = group_rows
        self.budget = budget
        self.field = read_field(record)
        self.weight = record.uint()
        self.streams: list[Stream] = []
        self.root = self._read_streams(
            record, self.field, follows_rows=True, nullable=self.field.nullable
        )
        self.parent_list = read_parent_list(record)

    def find_parents(self, column_count: int, column: Callable[[int], "Column"]) -> None:
        """Checks the parent list, and gives the streams their parents."""
        parents = []
        for number, stream in self.parent_list:
            what = f"column {number}, a parent of the column {self.field.name!r}"
            require(number < column_count, f"there is no {what}")
            with in_parent(what):
                parent = column(number)
                require(not parent.parent_list, "a parent has parents")
                require(stream < len(parent.streams), f"there is no stream {stream}")
                follows_rows = parent.streams[stream].kind.follows_rows
                require(follows_rows, f"stream {stream} does not follow the rows")
            what = f"the column {parent.field.name!r}, a parent of the column {self.field.name!r}"
            parents.append(Parent(parent.streams[stream].chunk, what))
        for own in self.streams:
            own.parents = parents

    def _read_streams(
        self, record: Fields, field: Field, follows_rows: bool, nullable: bool
    ) -> Node:
        type_, first = field.type, len(self.streams)
        for number in range(own_stream_count(type_.name)):
            generations = type_.name == "dictionary" and number == 1
            kind = stream_kind(type_, follows_rows and not generations)
            entries = self._read_chunk_list(record, kind.follows_rows)
            self.streams.append(Stream(self.data, entries, kind, self.budget))
        own = range(first, len(self.streams))
        children = type_.children
        if type_.name in ("dictionary", "run-end encoded"):
            children = children[1:]
        in_step = type_.name in ("struct", "sparse union") or type_.size == 1
        any_nulls = type_.name in (*UNIONS, "run-end encoded")
        nodes = [
            self._read_streams(record, child, follows_rows and in_step, child.nullable or any_nulls)
            for child in children
        ]
        return Node(field, own, nodes, nullable)

    def _read_chunk_list(self, record: Fields, follows_rows: bool) -> list[ChunkEntry]:
        entries = []
        for rows in self.group_rows:
            values = record.uint()
            require(values == rows or not follows_rows, "a chunk lacks a value for each row")
            if values:
                offset, length = (record.uint_to(2**62, "an offset or length") for _ in range(2))
                entries.append(ChunkEntry(values, offset, length))
        return entries

    def _check_row(self, row: int) -> None:
        if not 0 <= row < sum(self.group_rows):
            raise IndexError(f"there is no row {row} among {sum(self.group_rows)}")

    def get(self, row: int) -> Value:
        """One row, through the indexes."""
        self._check_row(row)
        return Assembler(self.streams, self.budget).values(self.root, row, row + 1)[0]

    def items(self, row: int, start: int, end: int) -> list[Value] | None:
        """In a column of lists: `get(row)[start:end]`, without decoding the rest of the list."""
        if self.field.type.name not in ALL_LISTS:
            raise TypeError(f"the column {self.field.name!r} does not hold lists")
        self._check_row(row)
        return Assembler(self.streams, self.budget).items(self.root, row, slice(start, end))

    def read_all(self) -> list[Value]:
        """All rows, with the blocks decoded in sequence."""
        decoded = [DecodedStream(stream) for stream in self.streams]
        return Assembler(decoded, self.budget).values(self.root, 0, sum(self.group_rows))

    def check_strings(self, node: Node) -> None:
        """Checks all strings, as reading the rows passes over those that no row names."""
        if node.field.type.name in STRINGS:
            stream = self.streams[node.streams[0]]
            stored = (item for chunk in stream.chunks() for item in chunk.stored_values())
            for item in (*DecodedStream(stream).items, *stored):
                if isinstance(item, bytes):
                    string_value(node.field.type, item)
        for child in node.children:
            self.check_strings(child)


class Assembler:
    """The table of "Streams", over streams of either kind."""

    def __init__(self, streams: Sequence[Stream | DecodedStream], budget: Budget) -> None:
        self.streams = streams
        self.budget = budget

    def values(self, node: Node, start: int, end: int) -> list[Value]:
        self.budget.spend(values=end - start)
        return [self._value(node, i) for i in range(start, end)]

    def _one(self, node: Node, i: int) -> Value:
        require(i >= 0, "a key, place or run is negative")
        return self.values(node, i, i + 1)[0]

    def _number(self, stream: int, i: int) -> int:
        number = self.streams[stream].get(i)
        require(number is not None, "a stream that is never null has a null")
        return cast(int, number)

    def _first(self, node: Node, i: int) -> int | bytes | None:
        first = self.streams[node.streams[0]].get(i)
        if first is None:
            require(node.nullable, f"the field {node.field.name!r} may not hold a null")
        return first

    def _value(self, node: Node, i: int) -> Value:
        type_ = node.field.type
        if type_.name == "null":
            return None
        if type_.name in UNIONS:
            return self._variant(node, i)
        if type_.name == "run-end encoded":
            return self._one(node.children[0], self._number(node.streams[0], i))
        if type_.name in ALL_LISTS:
            return self.items(node, i, slice(None))
        first = self._first(node, i)
        if first is None:
            return None
        if isinstance(first, bytes):
            self.budget.spend(size=len(first))
            return string_value(type_, first)
        if type_.name == "struct":
            return tuple(self._one(child, i) for child in node.children)
        if type_.name == "dictionary":
            return self._one(node.children[0], first)
        return from_keys(type_.name, [first, *(self._number(s, i) for s in node.streams[1:])])

    def items(self, node: Node, i: int, part: slice) -> list[Value] | None:
        """A part of list `i`."""
        type_, stream, (item,) = node.field.type, self.streams[node.streams[0]], node.children
        # A null is looked up among the joined lists too, to see that it has no items.
        first, keys = self._first(node, i), stream.joined_list(i, part)
        if first is None:
            return None
        if keys is not None:
            self.budget.spend(values=len(keys))
            return [from_keys(item.field.type.name, [key]) for key in keys]
        if type_.name == "fixed-size list":
            start, end = i * type_.size, (i + 1) * type_.size
        else:
            start, end = stream.list_start(i), cast(int, first)
            require(0 <= start <= end, "a list ends before it starts")
        wanted = range(start, end)[part]
        return self.values(item, wanted.start, max(wanted.start, wanted.stop))

    def _variant(self, node: Node, i: int) -> Variant:
        type_, type_id = node.field.type, self._number(node.streams[0], i)
        if type_id not in type_.type_ids:
            raise Damaged(f"the type id {type_id} names no child")
        place = self._number(node.streams[1], i) if type_.name == "dense union" else i
        return Variant(type_id, self._one(node.children[type_.type_ids.index(type_id)], place))


def string_value(type_: Type, data: bytes) -> str | bytes:
    if type_.name == "fixed-size binary":
        require(len(data) == type_.size, f"a fixed-size value is not {type_.size} bytes long")
    return utf8(data, "a value") if type_.name in TEXTS else data
