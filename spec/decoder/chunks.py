"""How a chunk's sequences make its values ("Chunks")."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import cast

from .chunk_headers import (
    LISTS,
    OWN_ROLES,
    PRESENCE,
    RANKS,
    TOKEN_LEFTS,
    TOKEN_RIGHTS,
    VALUES,
    ZSTD_DICTIONARY,
    ChunkHeader,
    Kind,
)
from .codebooks import spell_ids, spell_pairs
from .errors import Budget, Damaged, require
from .list_pages import Block, ListPage
from .number_pages import DIFFERENCES, FLOATS, SCALE, NumberPage
from .pages import (
    LIST_MODELS,
    LIST_PAIRS,
    NUMBER_MODELS,
    RAW,
    STRING_MODELS,
    TOKENS,
    ZSTD,
    Page,
    PageEntry,
)
from .string_pages import BytePage, TokenPage, spell_tokens
from .zones import Zone, read_zones

Item = int | bytes | None
Decoder = NumberPage | BytePage | TokenPage


class Chunk:
    """`earlier(n)` is the chunk that comes `n` before this one in its stream."""

    def __init__(
        self,
        data: bytes,
        header: ChunkHeader,
        kind: Kind,
        earlier: Callable[[int], "Chunk"],
        budget: Budget,
    ) -> None:
        header.check_sequences(kind)
        self.data = data
        self.header = header
        self.entry = header.entry
        self.sequences = header.sequences
        self.what = header.what
        self.kind = kind
        self.earlier = earlier
        self.budget = budget
        self.joined = LISTS in self.sequences
        self.ranked = RANKS in self.sequences
        self._decoders: dict[tuple[int, int], Decoder] = {}
        self._list_pages: dict[int, ListPage] = {}
        self._spelled_ids: dict[int, list[list[int]]] = {}

    def zones(self) -> list[Zone]:
        return read_zones(self.header.statistics, self.entry.values, self.kind.strings)

    def _decoder(self, role: int, page: int) -> Decoder:
        if (role, page) not in self._decoders:
            self._decoders[role, page] = self._open(role, self.sequences[role].pages[page])
        return self._decoders[role, page]

    def _open(self, role: int, entry: PageEntry) -> Decoder:
        if role != ZSTD_DICTIONARY and not (role == VALUES and self.kind.strings):
            return NumberPage(Page(self.data, entry, NUMBER_MODELS))
        page = Page(self.data, entry, STRING_MODELS)
        require(role == VALUES or page.model == RAW, "a zstd dictionary is not raw")
        if page.model == TOKENS:
            return TokenPage(page, self._tokens, self.budget)
        return BytePage(page, self._zstd_dictionary if page.model == ZSTD else None, self.budget)

    def _token_table(self) -> tuple[list[int | None], list[int | None]]:
        require(TOKEN_LEFTS in self.sequences, f"{self.what} lists no token table")
        lefts, rights = self._read_sequence(TOKEN_LEFTS), self._read_sequence(TOKEN_RIGHTS)
        return cast(list[int | None], lefts), cast(list[int | None], rights)

    @cached_property
    def _tokens(self) -> list[bytes]:
        return spell_tokens(*self._token_table())

    def _list_tokens(self, model: int) -> list[list[int]]:
        """The model of the page that uses the table says what its entries mean."""
        if model not in self._spelled_ids:
            spell = spell_pairs if model == LIST_PAIRS else spell_ids
            self._spelled_ids[model] = spell(*self._token_table())
        return self._spelled_ids[model]

    @cached_property
    def _zstd_dictionary(self) -> bytes | None:
        if ZSTD_DICTIONARY not in self.sequences:
            return None
        return cast(bytes, self._look_up(ZSTD_DICTIONARY, 0))

    def _read_sequence(self, role: int) -> list[Item]:
        sequence = self.sequences[role]
        self.budget.spend(values=sequence.length)
        pages = (self._decoder(role, page) for page in range(len(sequence.pages)))
        return [item for page in pages for item in page.read_all()]

    def _look_up(self, role: int, i: int) -> Item:
        page, place = divmod(i, 1 << self.sequences[role].page_shift)
        return self._decoder(role, page).get(place)

    def _checked_rank(self, rank: Item) -> int:
        if not isinstance(rank, int) or not 0 <= rank < self.sequences[VALUES].length:
            raise Damaged(f"the rank {rank!r} names no entry of its dictionary")
        return rank

    def rank(self, i: int) -> int | None:
        rank = self._look_up(RANKS, i)
        return None if rank is None else self._checked_rank(rank)

    def read_ranks(self) -> list[int | None]:
        return [None if r is None else self._checked_rank(r) for r in self._read_sequence(RANKS)]

    def get(self, i: int) -> Item:
        if self.ranked:
            rank = self.rank(i)
            if rank is None:
                return None
            entry = self._look_up(VALUES, rank)
            require(entry is not None, "a chunk's dictionary has a null")
            return entry
        if PRESENCE in self.sequences and self._look_up(PRESENCE, i) is None:
            return None
        return self._look_up(VALUES, i)

    def read_all(self) -> list[Item]:
        roles = (role for role in OWN_ROLES if role in self.sequences)
        read = {role: self._read_sequence(role) for role in roles if role not in (RANKS, LISTS)}
        values = read[VALUES]
        if self.ranked:
            require(None not in values, "a chunk's dictionary has a null")
            return [None if rank is None else values[rank] for rank in self.read_ranks()]
        if PRESENCE in read:
            return [None if p is None else v for p, v in zip(read[PRESENCE], values, strict=True)]
        return values

    def stored_values(self) -> list[Item]:
        """Its dictionary or else its own values, whether or not any row names them."""
        return self._read_sequence(VALUES) if self.ranked else Chunk.read_all(self)

    def page_of_ends(self, page: int) -> NumberPage:
        """A page of a list's `ends`, whose running sum is the lists' starts."""
        decoder = cast(NumberPage, self._decoder(VALUES, page))
        steps = decoder.steps & (DIFFERENCES | SCALE | FLOATS)
        direct = steps == DIFFERENCES and not self.ranked
        require(direct, f"the list ends in {decoder.page.what} are not plain differences")
        return decoder

    def list_start(self, i: int) -> int:
        page, place = divmod(i, 1 << self.sequences[VALUES].page_shift)
        return self.page_of_ends(page).sum_before(place)

    def list_page(self, number: int) -> ListPage:
        if number not in self._list_pages:
            page = Page(self.data, self.sequences[LISTS].pages[number], LIST_MODELS)
            tokens = partial(self._list_tokens, page.model)
            self._list_pages[number] = ListPage(page, tokens, self._lender, self.budget)
        return self._list_pages[number]

    def _lender(self, lender: int) -> ListPage:
        chunk = self.earlier(lender - 1)
        require(chunk.joined, f"a codebook is borrowed from {chunk.what}, which has no lists")
        return chunk.list_page(0)

    def _check_list(self, value: Item, items: int) -> None:
        size = self.kind.list_size
        if value is None:
            require(items == 0, "a null list has items")
        else:
            require(size in (None, items), f"a fixed-size list does not have {size} items")

    def _find_list(self, i: int) -> tuple[Block, range]:
        page, place = divmod(i, 1 << self.sequences[LISTS].page_shift)
        block, items = self.list_page(page).find(place)
        self._check_list(self.get(i), len(items))
        return block, items

    def joined_list(self, i: int, part: slice) -> list[int]:
        """In a joined chunk: the keys in a part of list `i`."""
        block, items = self._find_list(i)
        return block.read(items[part])

    def read_lists(self, values: list[Item]) -> list[list[int]]:
        """In a joined chunk: the keys of the list that goes with each of its values."""
        pages = (self.list_page(page) for page in range(len(self.sequences[LISTS].pages)))
        lists = [keys for page in pages for keys in page.read_all()]
        for value, keys in zip(values, lists, strict=True):
            self._check_list(value, len(keys))
        return lists
