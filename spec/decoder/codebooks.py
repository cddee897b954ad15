"""The models that turn a piece's letters into items ("List bins" to "List pairs")."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

from .bin_codes import CANONICAL, BinCode
from .errors import Damaged, at_most, require
from .notation import Bits, Fields, signed

IDS, PAIR_IDS = 2**32, 2**16


def canonical_code(table: Fields, longest: int) -> BinCode:
    code = BinCode(table)
    require(code.kind == CANONICAL, "a code in a codebook is not canonical")
    at_most(max(bin_.length for bin_ in code.bins), longest, "a prefix length in a codebook")
    return code


def require_numbers_below(code: BinCode, end: int) -> None:
    within = all(0 <= bin_.lower <= end - (1 << bin_.width) for bin_ in code.bins)
    require(within, f"a bin in a codebook has numbers outside 0..{end}")


class ListBins:
    def __init__(self, table: Fields) -> None:
        self.dropped = table.uint_to(63, "dropped")
        self.code = canonical_code(table, 8)

    def letters(self, bits: Bits) -> Iterator[list[int]]:
        """What each letter spells. It has no end, as only the piece knows how many it needs."""
        while True:
            n = self.code.letter(bits)
            yield [signed((n << self.dropped) + ((1 << self.dropped) - 1 if n < 0 else 0))]


class Digits:
    """Runs of digits, each under the code that the letter before it chose.

    By itself it is the codebook of list floats, whose other bytes are not letters.
    """

    def __init__(self, table: Fields, starts: bytes = b"") -> None:
        at_most(len(starts), 30, "the number of starts")
        require(all(a < b for a, b in pairwise(starts)), "the starts of contexts do not rise")
        self.starts = starts
        self.codes = [canonical_code(table, 10) for _ in range(len(starts) + 2)]
        for code in self.codes:
            short = all(1 <= bin_.length + bin_.width <= 10 for bin_ in code.bins)
            require(short, "a letter of digits does not take 1 to 10 bits")
            require_numbers_below(code, 4352)

    def letters(self, bits: Bits) -> Iterator[list[int]]:
        code = self.codes[0]
        while True:
            count, digit = divmod(code.letter(bits), 256)
            yield [digit] * count
            code = self.codes[bisect_right(self.starts, digit) if count else -1]


class ListContexts:
    def __init__(self, table: Fields) -> None:
        if size := table.uint_to(256, "the alphabet size"):
            self.keys = [table.sint() for _ in range(size)] + [0] * (256 - size)
        else:
            base = table.sint()
            self.keys = [signed(base + digit) for digit in range(256)]
        self.digits = Digits(table, table.blob())

    def letters(self, bits: Bits) -> Iterator[list[int]]:
        return ([self.keys[digit] for digit in run] for run in self.digits.letters(bits))


class ListTokens:
    def __init__(self, table: Fields, tokens: list[list[int]]) -> None:
        self.tokens = tokens
        self.base = table.sint()
        self.code = canonical_code(table, 8)
        at_most(max(bin_.width for bin_ in self.code.bins), 32, "the width of a bin of tokens")
        require(self.code.fixed_width != 0, "the letters of list tokens take no bits")
        require_numbers_below(self.code, len(tokens) + IDS)

    def letters(self, bits: Bits) -> Iterator[list[int]]:
        while True:
            t = self.code.letter(bits)
            ids = self.tokens[t] if t < len(self.tokens) else [t - len(self.tokens)]
            yield [signed(self.base + id_) for id_ in ids]


class ListPairs:
    def __init__(self, table: Fields, pairs: list[list[int]]) -> None:
        self.pairs = pairs
        self.base = table.sint()
        self.code = canonical_code(table, 4)
        # In a complete code, 16 words of at most 4 bits all have 4.
        require(len(self.code.bins) == 16, "the code of list pairs does not have 16 bins")
        at_most(max(bin_.width for bin_ in self.code.bins), 15, "the width of a bin of pairs")
        require_numbers_below(self.code, len(pairs))

    def letters(self, bits: Bits) -> Iterator[list[int]]:
        """What all the piece's letters spell, at once.

        One at a time, a letter too many would go unseen if its bin had no width.
        """
        bins = [self.code.bin(bits) for _ in range(bits.bits(10) + 1)]
        yield [signed(self.base + id_) for bin_ in bins for id_ in self.pairs[bin_.number(bits)]]


Codebook = ListBins | ListContexts | ListTokens | ListPairs | Digits


def checked_id(id_: int | None, end: int) -> int:
    if id_ is None or not 0 <= id_ < end:
        raise Damaged(f"the id {id_} is outside 0..{end}")
    return id_


def spell_ids(lefts: list[int | None], rights: list[int | None]) -> list[list[int]]:
    """What each entry of a token table spells in list tokens."""
    known: dict[int, list[int]] = {}

    def spell(token: int | None, depth: int) -> list[int]:
        if token is None or not 0 <= token < len(lefts):
            raise Damaged(f"the letter {token} names no token")
        if token not in known:
            # No tree of 255 leaves is this deep, so this finds circles too.
            require(depth < 255, "a token is too long or contains itself")
            left, right = lefts[token], rights[token]
            if right is not None:
                known[token] = spell(left, depth + 1) + spell(right, depth + 1)
            else:
                known[token] = [checked_id(left, IDS)]
            at_most(len(known[token]), 255, "the length of a token")
        return known[token]

    total = 0
    for token in range(len(lefts)):
        total = at_most(total + len(spell(token, 0)), 2**23, "the length of all tokens")
    return [known[token] for token in range(len(lefts))]


def spell_pairs(lefts: list[int | None], rights: list[int | None]) -> list[list[int]]:
    """What each entry of a token table spells in list pairs."""
    at_most(len(lefts), 2**16, "the number of pairs")
    in_order = all(a is None or b is not None for a, b in pairwise(rights))
    require(in_order, "a null right comes after one that is not")
    return [
        [checked_id(id_, PAIR_IDS) for id_ in ([left] if right is None else [left, right])]
        for left, right in zip(lefts, rights, strict=True)
    ]
