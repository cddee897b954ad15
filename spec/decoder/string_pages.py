"""Raw, zstd and token pages, and the token table ("String pages")."""

from collections.abc import Iterator
from itertools import islice, pairwise

import zstandard

from .bin_codes import BinCode
from .errors import Budget, Damaged, at_most, require
from .notation import Bits, Fields
from .pages import RAW, Page

NOTHING, FIRST_TOKEN = 256, 257
LONGEST_VALUE = 2**31 - 1


def spell_tokens(lefts: list[int | None], rights: list[int | None]) -> list[bytes]:
    """What each token of a table spells."""
    known = {byte: (bytes([byte]), 1) for byte in range(256)} | {NOTHING: (b"", 1)}

    def spell(symbol: int | None, depth: int) -> tuple[bytes, int]:
        """The symbol's bytes, and the leaves of its tree."""
        if symbol is None or not 0 <= symbol < FIRST_TOKEN + len(lefts):
            raise Damaged(f"the symbol {symbol} names no token")
        if symbol not in known:
            # No tree of 256 leaves is this deep, so this finds circles too.
            require(depth < 256, "a token is too long or contains itself")
            left, left_leaves = spell(lefts[symbol - FIRST_TOKEN], depth + 1)
            right, right_leaves = spell(rights[symbol - FIRST_TOKEN], depth + 1)
            at_most(len(left + right), 255, "the length of a token")
            known[symbol] = left + right, at_most(left_leaves + right_leaves, 256, "a leaf count")
        return known[symbol]

    return [spell(FIRST_TOKEN + token, 0)[0] for token in range(len(lefts))]


class BytePage:
    """A raw or a zstd page. Its codewords do not show where they end, so it needs its index."""

    def __init__(self, page: Page, dictionary: bytes | None, budget: Budget) -> None:
        self.page = page
        self.dictionary = dictionary
        self.budget = budget

    def _decode(self, start: int, end: int) -> bytes:
        codeword = Fields(self.page.payload(start, end).data, f"a codeword of {self.page.what}")
        length = 0 if self.page.model == RAW else codeword.uint_to(LONGEST_VALUE, "a length")
        self.budget.spend(size=length or end - start)
        if length:
            return self._decompress(codeword.rest(), length)
        value = codeword.rest()
        at_most(len(value), LONGEST_VALUE, "the length of a value")
        return value

    def _decompress(self, frame: bytes, length: int) -> bytes:
        wrong_length = f"a zstd frame in {self.page.what} does not decode to its stated length"
        try:
            # The library trusts a size in the frame over max_output_size.
            require(zstandard.frame_content_size(frame) in (-1, length), wrong_length)
            shared = zstandard.ZstdCompressionDict(self.dictionary) if self.dictionary else None
            value = zstandard.ZstdDecompressor(dict_data=shared).decompress(
                frame, max_output_size=length, allow_extra_data=False
            )
        except zstandard.ZstdError as error:
            raise Damaged(f"a zstd frame in {self.page.what} does not decode: {error}") from None
        require(len(value) == length, wrong_length)
        return value

    def get(self, i: int) -> bytes:
        return self._decode(*self.page.index.find(i))

    def read_all(self) -> list[bytes]:
        return [self._decode(start, end) for start, end in pairwise(self.page.index.addresses())]


class TokenPage:
    def __init__(self, page: Page, tokens: list[bytes], budget: Budget) -> None:
        self.page = page
        self.tokens = tokens
        self.budget = budget
        table = page.code_table()
        self.prefix_bits = table.uint_to(8, "prefix_bits")
        if self.prefix_bits:
            at_most(page.block_shift, 5, "block_shift with front coding")
        self.first_closing = table.uint()
        self.code = BinCode(table)
        require(self.code.fixed_width != 0, f"the letters of {page.what} take no bits")

    def _decode(self, bits: Bits, block: int) -> Iterator[bytes]:
        prefixes = [bits.bits(self.prefix_bits) for _ in range(self.page.values_in(block) - 1)]
        value = b""
        for prefix in (0, *prefixes):
            require(prefix <= len(value), "a prefix is longer than the value before it")
            value = value[:prefix] + b"".join(self._pieces(bits))
            self.budget.spend(size=at_most(len(value), LONGEST_VALUE, "the length of a value"))
            yield value

    def _pieces(self, bits: Bits) -> Iterator[bytes]:
        while True:
            token = self.code.letter(bits)
            require(0 <= token < len(self.tokens), "a letter names no token")
            yield self.tokens[token]
            if token >= self.first_closing:
                return

    def get(self, i: int) -> bytes:
        block, place = divmod(i, 1 << self.page.block_shift)
        codeword = self.page.payload(*self.page.index.find(block))
        return next(islice(self._decode(codeword, block), place, None))

    def read_all(self) -> list[bytes]:
        blocks = self.page.blocks_in_sequence()
        return [value for block, bits in blocks for value in self._decode(bits, block)]
