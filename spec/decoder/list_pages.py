"""A list page's frame, and the lists and pieces in its codewords ("List pages")."""

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, pairwise

from .codebooks import Codebook, Digits, ListBins, ListContexts, ListPairs, ListTokens
from .errors import Budget, at_most, require
from .notation import Fields, piece_count, piece_size, signed
from .pages import LIST_BINS, LIST_CONTEXTS, LIST_FLOATS, LIST_PAIRS, LIST_TOKENS, Page


class Frame:
    def __init__(self, table: Fields, model: int) -> None:
        self.least_items = table.uint_to(2**31 - 1, "least_items")
        self.items_width = table.uint_to(31, "items_width")
        self.piece_shift = table.uint_to(10, "piece_shift")
        require(self.piece_shift >= 5, f"piece_shift in {table.what} is below 5")
        self.least_bits = table.uint_to(2**31 - 1, "least_bits")
        self.bits_width = table.uint_to(31, "bits_width")
        self.raw_bytes = 0
        if model == LIST_FLOATS:
            self.raw_bytes = table.u8()
            require(self.raw_bytes in (1, 3), f"raw_bytes in {table.what} is not 1 or 3")
        self.lender = table.uint_to(32, "lender")


class ListPage:
    """`tokens` gives its chunk's token table, and `lender` the page that a `lender` field names."""

    def __init__(
        self,
        page: Page,
        tokens: Callable[[], list[list[int]]],
        lender: Callable[[int], "ListPage"],
        budget: Budget,
    ) -> None:
        at_most(page.block_shift, 10, "block_shift in a list page")
        self.page = page
        self.budget = budget
        self._tokens = tokens
        self._lender = lender
        table = page.code_table()
        self.frame = Frame(table, page.model)
        self._after_frame = table.rest()

    @cached_property
    def codebook(self) -> Codebook:
        model, what = self.page.model, f"the codebook of {self.page.what}"
        if self.frame.lender:
            lender = self._lender(self.frame.lender)
            require(lender.page.model == model, f"{what} is borrowed from another model")
            require(lender.frame.lender == 0, f"{what} is borrowed from a page that borrows")
            return lender.codebook
        table = Fields(self._after_frame, what)
        if model == LIST_BINS:
            return ListBins(table)
        if model == LIST_CONTEXTS:
            return ListContexts(table)
        if model == LIST_PAIRS:
            return ListPairs(table, self._tokens())
        return ListTokens(table, self._tokens()) if model == LIST_TOKENS else Digits(table)

    def find(self, i: int) -> tuple["Block", range]:
        """The block of list `i`, and which of its items are the list's."""
        number, place = divmod(i, 1 << self.page.block_shift)
        block = Block(self, number, *self.page.index.find(number))
        return block, range(*block.firsts[place : place + 2])

    def read_all(self) -> list[list[int]]:
        lists = []
        for number, (start, end) in enumerate(pairwise(self.page.index.addresses())):
            block = Block(self, number, start, end)
            items = block.read(range(block.items))
            lists += [items[first:after] for first, after in pairwise(block.firsts)]
        return lists


class Block:
    """Where the parts of one codeword lie. Only its lengths are read before a piece is wanted."""

    def __init__(self, owner: ListPage, number: int, start: int, end: int) -> None:
        self.page, self.frame, self.budget = owner.page, owner.frame, owner.budget
        self.codebook = owner.codebook
        self.end = end
        frame, lists = self.frame, self.page.values_in(number)
        extras, at = self._lengths(start, lists, frame.items_width)
        self.firsts = list(accumulate((frame.least_items + n for n in extras), initial=0))
        self.items = self.firsts[-1]
        self.pieces = piece_count(self.items, frame.piece_shift)
        # Lengths of no bits are not listed, as a few bytes could claim 2^37 of them.
        stored = self.pieces - 1 if self.pieces and frame.bits_width else 0
        extras, at = self._lengths(at, stored, frame.bits_width)
        self._extra_bits = list(accumulate(extras, initial=0))
        self._raw_at = 8 * piece_count(at, 3) if frame.raw_bytes and self.items else at
        self._letters_at = self._raw_at + 8 * frame.raw_bytes * self.items
        if self.pieces:
            fits = self._address(self.pieces - 1) <= end
            require(fits, f"the pieces of a block of {self.page.what} pass their codeword")
        else:
            require(at == end, f"a block of {self.page.what} has letters but no items")

    def _lengths(self, start: int, count: int, width: int) -> tuple[list[int], int]:
        """The fields from `start` on, and the address after them."""
        end = start + count * width
        require(end <= self.end, f"the lengths in a block of {self.page.what} pass their codeword")
        bits = self.page.payload(start, end)
        return [bits.bits(width) for _ in range(count)], end

    def _address(self, piece: int) -> int:
        """Where a piece's letters start, and those of the one before end."""
        if piece == self.pieces:
            return self.end
        extra = self._extra_bits[piece] if self.frame.bits_width else 0
        return self._letters_at + piece * self.frame.least_bits + extra

    def read(self, wanted: range) -> list[int]:
        """Some of the block's items, from the pieces that hold them and no others."""
        if not wanted:
            return []
        self.budget.spend(values=len(wanted))
        shift = self.frame.piece_shift
        first, skipped = divmod(wanted.start, 1 << shift)
        pieces = range(first, piece_count(wanted.stop, shift))
        items = [item for piece in pieces for item in self.piece(piece)]
        return items[skipped : skipped + len(wanted)]

    def piece(self, piece: int) -> list[int]:
        count = piece_size(self.items, self.frame.piece_shift, piece)
        bits = self.page.payload(self._address(piece), self._address(piece + 1))
        items: list[int] = []
        for spelled in self.codebook.letters(bits):
            items += spelled
            if len(items) >= count:
                break
        exact = len(items) == count and bits.position == bits.end
        require(exact, f"letters in {self.page.what} do not fit their piece")
        return self._with_raw_bytes(piece, items) if self.frame.raw_bytes else items

    def _with_raw_bytes(self, piece: int, digits: list[int]) -> list[int]:
        raw_bits, count = 8 * self.frame.raw_bytes, len(digits)
        start = self._raw_at + raw_bits * (piece << self.frame.piece_shift)
        raw = self.page.payload(start, start + raw_bits * count).data
        return [
            (signed(digit, 8) << raw_bits) + int.from_bytes(raw[i::count], "little")
            for i, digit in enumerate(digits)
        ]
