"""A chunk's header, and the rules for its sequences ("Chunks")."""

from dataclasses import dataclass

from .errors import Unsupported, at_most, require
from .notation import Fields, cut, piece_count, piece_size
from .pages import PageEntry

VALUES, RANKS, PRESENCE, TOKEN_LEFTS, TOKEN_RIGHTS, ZSTD_DICTIONARY, LISTS = OWN_ROLES = range(7)
RESIDUALS, STARTS = 7, 8


@dataclass(frozen=True)
class Kind:
    """What a stream's type says of its chunks."""

    strings: bool
    joinable: bool
    list_size: int | None  # of a fixed-size list
    ends: bool
    follows_rows: bool


@dataclass(frozen=True)
class ChunkEntry:
    """What a chunk list says of a chunk: its values, and where its header is."""

    values: int
    offset: int
    length: int


@dataclass(frozen=True)
class Sequence:
    length: int
    page_shift: int
    pages: list[PageEntry]


def read_sequence(header: Fields, offset: int) -> Sequence:
    length, shift = header.uint(), header.uint_to(20, "page_shift")
    pages = []
    for page in range(piece_count(length, shift)):
        sections = [header.uint_to(2**48, "the length of a section") for _ in range(4)]
        pages.append(PageEntry(offset, piece_size(length, shift, page), *sections))
        offset += pages[-1].length
    return Sequence(length, shift, pages)


class ChunkHeader:
    def __init__(self, data: bytes, entry: ChunkEntry) -> None:
        self.entry = entry
        self.what = f"the chunk header at {entry.offset}"
        header = Fields.checked(cut(data, entry.offset, entry.length, self.what), self.what)
        offset = header.uint()
        self.sequences: dict[int, Sequence] = {}
        for _ in range(header.uint()):
            role = header.u8()
            if role not in (*OWN_ROLES, RESIDUALS, STARTS):
                raise Unsupported(f"sequence role {role} in {self.what}")
            require(role not in self.sequences, f"role {role} occurs twice in {self.what}")
            self.sequences[role] = read_sequence(header, offset)
            offset += sum(page.length for page in self.sequences[role].pages)
        self.statistics = header.blob()
        self.link = header.blob() if RESIDUALS in self.sequences else None

    def own_count(self) -> int:
        require(VALUES in self.sequences, f"{self.what} lists no values")
        return self.sequences[RANKS if RANKS in self.sequences else VALUES].length

    def check_sequences(self, kind: Kind) -> None:
        """The rules of an ordinary chunk, which a dependent one obeys with its own values."""
        lengths = {role: sequence.length for role, sequence in self.sequences.items()}
        count = self.own_count()
        roles, allowed = set(lengths), {VALUES, RANKS}
        if kind.strings:
            allowed |= {PRESENCE, TOKEN_LEFTS, TOKEN_RIGHTS, ZSTD_DICTIONARY}
        if kind.joinable and LISTS in roles:
            allowed |= {LISTS, TOKEN_LEFTS, TOKEN_RIGHTS}
        if RESIDUALS in roles:
            allowed |= {RESIDUALS, STARTS}
        require(roles <= allowed and not {RANKS, PRESENCE} <= roles, f"wrong roles in {self.what}")
        right_lengths = (
            (count == self.entry.values or RESIDUALS in roles)
            and lengths[VALUES] <= count
            and lengths.get(PRESENCE, count) == count
            and lengths.get(LISTS, count) == count
            and lengths.get(TOKEN_LEFTS) == lengths.get(TOKEN_RIGHTS)
            and lengths.get(ZSTD_DICTIONARY, 1) == 1
        )
        require(right_lengths, f"a sequence in {self.what} has the wrong number of values")
        at_most(lengths.get(TOKEN_LEFTS, 0), 2**20, "the number of tokens")
