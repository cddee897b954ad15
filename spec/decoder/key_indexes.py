"""What both kinds of key index share: description, attachment and keys ("Key indexes")."""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

from .columns import Column, Value
from .errors import Budget, Damaged, require
from .hashed_keys import Hashed
from .key_bytes import KEY_TYPES, key_bytes, value_type
from .notation import Fields, piece_count
from .segments import SEGMENT_SHIFT, Body
from .sorted_keys import Sorted

ATTACHMENT_NAME = "vlcc.index"
KINDS: dict[int, type[Hashed | Sorted]] = {0: Hashed, 1: Sorted}
UNIQUE = 1
BOUND_BYTES = 32


class Table(Protocol):
    rows: int
    column_count: int
    budget: Budget

    def column(self, number: int) -> Column: ...


def read_body(attachment: bytes, bits: int, what: str) -> Body:
    size = piece_count(bits, 3)
    implied = size + 4 * piece_count(size, SEGMENT_SHIFT) + 4
    require(len(attachment) == implied, f"{what} is not of the size that its description implies")
    return Body(attachment[:size], Fields(attachment[size:], what), what)


class KeyIndex:
    """`description` is at the field after the kind."""

    def __init__(
        self, table: Table, kind: int, description: Fields, attachment: bytes, what: str
    ) -> None:
        self.what = what
        self.budget = table.budget
        self.unique = bool(description.u8() & UNIQUE)
        self.column_numbers = [
            description.uint_to(table.column_count - 1, "a column's number")
            for _ in range(description.uint())
        ]
        require(len(self.column_numbers) >= 1, f"{what} has no columns")
        self.keys = description.uint_to(table.rows, "the number of keys")
        self.least, self.greatest = (
            description.take(description.uint_to(BOUND_BYTES, "the length of a bound"))
            for _ in range(2)
        )
        self.layout = KINDS[kind](description, self.keys, table.rows, what)
        self.body = read_body(attachment, self.layout.size_in_bits(), what)
        self.columns = [table.column(number) for number in self.column_numbers]
        self.types = [value_type(column.field.type) for column in self.columns]
        for name in self.types:
            require(name in KEY_TYPES, f"{what} names a column of the type {name}")

    def _key_of(self, row: int) -> bytes:
        key = key_bytes(self.types, [column.get(row) for column in self.columns])
        if key is None:
            raise Damaged(f"{self.what} names row {row}, which has no key")
        return key

    def find(self, values: Sequence[Value]) -> list[int]:
        """The rows that have these values in the key's columns, rising. A null matches none."""
        self.budget.renew()
        key = key_bytes(self.types, values)
        if key is None or not self.least <= key[:BOUND_BYTES] <= self.greatest:
            return []
        return self.layout.find(self.body, key, cache(self._key_of))

    def verify(self) -> None:
        """Checks that the index is what its columns imply."""
        self.budget.renew()
        rows = zip(*(column.read_all() for column in self.columns), strict=True)
        every = (key_bytes(self.types, values) for values in rows)
        keys = {row: key for row, key in enumerate(every) if key is not None}
        require(self.keys == len(keys), f"{self.what} counts {self.keys} keys, not {len(keys)}")
        least, greatest = min(keys.values(), default=b""), max(keys.values(), default=b"")
        require(self.least == least[:BOUND_BYTES], f"{self.what} has a wrong least key")
        require(self.greatest == greatest[:BOUND_BYTES], f"{self.what} has a wrong greatest key")
        self.layout.verify(self.body, keys)
