"""The prefix codes in which all numbers are written ("Bin codes")."""

from dataclasses import dataclass

from .errors import Damaged, Unsupported, at_most, require
from .notation import Bits, Fields, ceil_log, signed, unzigzag

CANONICAL, TRIMMED = 0, 1
LONGEST = 13


@dataclass(frozen=True)
class Bin:
    lower: int
    width: int
    length: int

    def number(self, bits: Bits) -> int:
        """Reads the part of a letter that is not its prefix word."""
        return signed(self.lower + bits.bits(self.width))


class BinCode:
    def __init__(self, table: Fields) -> None:
        self.kind = kind = table.u8()
        if kind not in (CANONICAL, TRIMMED):
            raise Unsupported(f"code kind {kind}")
        self.bins = read_bins(table)
        self.words = complete_words(self.bins) if kind == CANONICAL else trimmed_words(self.bins)

    @property
    def fixed_width(self) -> int | None:
        """The bits of each letter, if this is the fixed code."""
        return self.bins[0].width if len(self.bins) == 1 else None

    def letter(self, bits: Bits) -> int:
        return self.bin(bits).number(bits)

    def bin(self, bits: Bits) -> Bin:
        """Reads a prefix word."""
        word = ""
        while word not in self.words:
            if len(word) == LONGEST:
                raise Damaged(f"the bits {word} match no prefix word")
            word += "01"[bits.bits(1)]
        return self.words[word]


def read_bins(table: Fields) -> list[Bin]:
    count = table.uint_to(4096, "the number of bins")
    require(count >= 1, "a code has no bins")
    lower = table.sint()
    bits = table.begin_bits()
    bins: list[Bin] = []
    for _ in range(count):
        if bins:
            lower = signed(bins[-1].lower + (1 << bins[-1].width) + unzigzag(bits.gamma()))
        width = at_most(bits.gamma(), 64, "the width of a bin")
        bins.append(Bin(lower, width, at_most(bits.bits(4), LONGEST, "a prefix length")))
    table.end_bits(bits)
    return bins


def spell(number: int, length: int) -> str:
    """`number` in `length` bits, highest first."""
    return format(number, f"0{length}b") if length else ""


def kraft_sum(bins: list[Bin]) -> float:
    """Exact, as no length is above 13."""
    return sum(2.0**-bin_.length for bin_ in bins)


def canonical_words(bins: list[Bin]) -> dict[str, Bin]:
    words = {}
    word = length = 0
    for bin_ in sorted(bins, key=lambda bin_: bin_.length):
        word <<= bin_.length - length
        length = bin_.length
        words[spell(word, length)] = bin_
        word += 1
    return words


def complete_words(bins: list[Bin]) -> dict[str, Bin]:
    require(kraft_sum(bins) == 1, "the lengths of a canonical code are not complete")
    return canonical_words(bins)


def trimmed_words(bins: list[Bin]) -> dict[str, Bin]:
    require(len(bins) >= 2, "a trimmed code has one bin")
    place_bits = ceil_log(len(bins))
    short = [bin_ for bin_ in bins if at_most(bin_.length, place_bits, "a trimmed length")]
    require(kraft_sum(short) <= 1, "a trimmed code has too many short words")
    words = {"0" + word: bin_ for word, bin_ in canonical_words(short).items()}
    for place, bin_ in enumerate(bins):
        if bin_.length == 0:
            words["1" + spell(place, place_bits)] = bin_
    return words
