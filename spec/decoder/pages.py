"""A page's header, and checked reads of its body ("Pages")."""

from collections.abc import Iterator
from dataclasses import dataclass

from .errors import Unsupported, require
from .index import Index
from .notation import Bits, Fields, cut, piece_count, piece_size
from .segments import Body

BINS, RUNS, TUPLES = NUMBER_MODELS = (0, 1, 2)
RAW, TOKENS, ZSTD = STRING_MODELS = (16, 17, 18)
LIST_BINS, LIST_CONTEXTS, LIST_TOKENS, LIST_FLOATS, LIST_PAIRS = LIST_MODELS = (32, 33, 34, 35, 36)
FENWICK, LENGTH_LIST = 0, 1


@dataclass(frozen=True)
class PageEntry:
    """What a chunk header says of a page: its place, its values, and the bytes of each part."""

    offset: int
    values: int
    header: int
    table: int
    index: int
    payload: int

    @property
    def length(self) -> int:
        return self.header + self.table + self.index + self.payload


class Page:
    def __init__(self, data: bytes, entry: PageEntry, models: tuple[int, ...]) -> None:
        self.entry = entry
        self.what = f"the page at {entry.offset}"
        whole = cut(data, entry.offset, entry.length, self.what)
        header = Fields.checked(whole[: entry.header], f"the header of {self.what}")
        self.model = header.u8()
        if self.model not in models:
            raise Unsupported(f"model {self.model} in {self.what}")
        self.block_shift = header.uint_to(20, "block_shift")
        self.unit_shift = header.uint()
        bytewise = self.model in (RAW, ZSTD)
        require(self.unit_shift == (3 if bytewise else 0), f"{self.what} has a wrong unit_shift")
        require(not bytewise or self.block_shift == 0, f"{self.what} has a wrong block_shift")
        self.index = self._read_index_fields(header)
        index_bytes = piece_count(self.index.size_in_bits(), 3)
        require(entry.index == index_bytes, f"the index of {self.what} has the wrong size")
        payload_bytes = piece_count(self.index.total << self.unit_shift, 3)
        require(entry.payload == payload_bytes, f"the payload of {self.what} has the wrong size")
        self._body = Body(whole[entry.header :], header, self.what)

    def _read_index_fields(self, header: Fields) -> Index:
        kind = header.u8()
        if kind not in (FENWICK, LENGTH_LIST):
            raise Unsupported(f"index kind {kind} in {self.what}")
        return Index(
            blocks=piece_count(self.entry.values, self.block_shift),
            group_shift=header.uint_to(20, "group_shift") if kind == FENWICK else None,
            length_bits=header.uint_to(37, "length_bits"),
            least_length=header.uint_to(2**37, "least_length"),
            total=header.uint_to(2**48, "total"),
            read=self._index_field,
        )

    def _index_field(self, position: int, width: int) -> int:
        return self._body.field(8 * self.entry.table + position, width)

    def code_table(self) -> Fields:
        return Fields(self._body.read(0, self.entry.table), f"the code table of {self.what}")

    def payload(self, start: int, end: int) -> Bits:
        """The part of the payload between two addresses."""
        section, shift = self.entry.table + self.entry.index, self.unit_shift
        return self._body.bits(8 * section + (start << shift), (end - start) << shift, "a codeword")

    def values_in(self, block: int) -> int:
        return piece_size(self.entry.values, self.block_shift, block)

    def blocks_in_sequence(self) -> Iterator[tuple[int, Bits]]:
        """Each block, with the payload from where the caller stopped reading the one before.

        The index places nothing here. It is only checked against where the letters end.
        """
        bits = self.payload(0, self.index.total)
        for block, end in enumerate(self.index.addresses()[1:]):
            yield block, bits
            require(bits.position == end, f"letters in {self.what} do not fit their codeword")
