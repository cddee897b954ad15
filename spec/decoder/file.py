"""Head, tail and footer, and the check of a whole file ("File", "Footer", "Versions")."""

from dataclasses import dataclass

from .columns import Column, Value
from .errors import Budget, Unsupported, require
from .key_indexes import ATTACHMENT_NAME, KINDS, KeyIndex
from .notation import Fields, cut
from .schema import Field, read_metadata

MAGIC, VERSION = b"VLCC", 1
HEAD_BYTES, TAIL_BYTES = 8, 20


@dataclass(frozen=True)
class Attachment:
    name: str
    offset: int
    length: int


def read_tail(data: bytes) -> int:
    """The offset of the footer."""
    long_enough = len(data) >= HEAD_BYTES + TAIL_BYTES
    require(long_enough and data.endswith(MAGIC), "this is not a .vlcc file, or it was cut short")
    tail = Fields.checked(data[-TAIL_BYTES : -len(MAGIC)], "the tail")
    footer_length, version = tail.u64(), tail.u32()
    if version != VERSION:
        raise Unsupported(f"format version {version}")
    offset = len(data) - TAIL_BYTES - footer_length
    require(offset >= HEAD_BYTES, "the footer is longer than the file")
    return offset


class File:
    """The table in the bytes of a .vlcc file. No call decodes to more than `limit` bytes."""

    def __init__(self, data: bytes, limit: int = 2**30) -> None:
        self.data = data
        self.budget = Budget(limit)
        self.footer_offset = read_tail(data)
        footer = Fields.checked(data[self.footer_offset : -TAIL_BYTES], "the footer")
        if footer.uint():
            raise Unsupported(f'required feature "{footer.text()}"')
        self.group_rows = [footer.uint_to(2**24, "a group's rows") for _ in range(footer.uint())]
        self.rows = sum(self.group_rows)
        self.metadata = read_metadata(footer)
        self.column_count = footer.uint_to(2**20, "the number of columns")
        self._records = [footer.blob() for _ in range(self.column_count)]
        self.attachments = [
            Attachment(
                footer.text(), footer.uint_to(2**62, "an offset"), footer.uint_to(2**62, "a length")
            )
            for _ in range(footer.uint())
        ]
        self._key_indexes = [
            (attachment, footer.blob())
            for attachment in self.attachments
            if attachment.name == ATTACHMENT_NAME
        ]
        self.key_index_count = len(self._key_indexes)
        self._columns: dict[int, Column] = {}

    def _parsed(self, number: int) -> Column:
        if number not in self._columns:
            record = Fields(self._records[number], f"the record of column {number}")
            self._columns[number] = Column(self.data, record, self.group_rows, self.budget)
        return self._columns[number]

    def _column(self, number: int) -> Column:
        column = self._parsed(number)
        column.find_parents(self.column_count, self._parsed)
        return column

    def column(self, number: int) -> Column:
        """One column, with a fresh limit. Of the others, it needs only its parents."""
        self.budget.renew()
        return self._column(number)

    def _all_columns(self) -> list[Column]:
        self.budget.renew()
        return [self._column(number) for number in range(self.column_count)]

    def fields(self) -> list[Field]:
        return [column.field for column in self._all_columns()]

    def row(self, row: int) -> tuple[Value, ...]:
        """One row, through the indexes."""
        if not 0 <= row < self.rows:
            raise IndexError(f"there is no row {row} among {self.rows}")
        return tuple(column.get(row) for column in self._all_columns())

    def read_all(self) -> list[tuple[Value, ...]]:
        """All rows, with the blocks decoded in sequence."""
        columns = self._all_columns()
        self.budget.spend(values=self.rows)
        values = [column.read_all() for column in columns]
        return [tuple(column[row] for column in values) for row in range(self.rows)]

    def key_index(self, number: int) -> KeyIndex | None:
        """One key index, or None if its kind is unknown. It reads even if others are damaged."""
        attachment, blob = self._key_indexes[number]
        what = f"key index {number}"
        description = Fields(blob, f"the description of {what}")
        kind = description.u8()
        if kind not in KINDS:
            return None
        data = cut(self.data, attachment.offset, attachment.length, what)
        return KeyIndex(self, kind, description, data, what)

    def verify(self) -> None:
        """Reads all values, statistics and key indexes, and accounts for every byte."""
        head = MAGIC + VERSION.to_bytes(4, "little")
        require(self.data.startswith(head), "the head does not match the tail")
        self.read_all()
        parts = [(0, HEAD_BYTES), (self.footer_offset, len(self.data) - self.footer_offset)]
        for attachment in self.attachments:
            what = f"the attachment {attachment.name!r}"
            Fields.checked(cut(self.data, attachment.offset, attachment.length, what), what)
            parts.append((attachment.offset, attachment.length))
        for index in filter(None, map(self.key_index, range(self.key_index_count))):
            index.verify()
        columns = self._all_columns()
        for column in columns:
            column.check_strings(column.root)
        streams = [stream for column in columns for stream in column.streams]
        for chunk in (chunk for stream in streams for chunk in stream.chunks()):
            chunk.zones()
            parts.append((chunk.entry.offset, chunk.entry.length))
            for sequence in chunk.sequences.values():
                parts += [(page.offset, page.length) for page in sequence.pages]
        end = 0
        for offset, length in sorted(parts):
            require(offset <= end, f"the bytes {end}..{offset} belong to no part")
            require(offset >= end, f"the byte {offset} belongs to two parts")
            end += length
