"""Models that give residuals, and steps that make numbers of them ("Number pages")."""

import math
from collections.abc import Iterator
from itertools import islice, repeat

from .bin_codes import BinCode
from .errors import Unsupported, require
from .keys import Float
from .notation import Bits, Fields, signed
from .pages import BINS, RUNS, TUPLES, Page

NULLS, DIFFERENCES, SCALE, FLOATS = 1, 2, 4, 8
DECIMAL_DOUBLE, DECIMAL_SINGLE, WIDENED_SINGLE = 0, 1, 2
DECIMAL_WIDTHS = {DECIMAL_DOUBLE: 64, DECIMAL_SINGLE: 32}


class Bins:
    def __init__(self, table: Fields) -> None:
        self.code = BinCode(table)

    def residuals(self, bits: Bits, count: int) -> Iterator[int]:
        return (self.code.letter(bits) for _ in range(count))


class Runs:
    def __init__(self, table: Fields) -> None:
        self.residual_code = BinCode(table)
        self.count_code = BinCode(table)

    def residuals(self, bits: Bits, count: int) -> Iterator[int]:
        while count:
            residual, run = self.residual_code.letter(bits), self.count_code.letter(bits)
            require(1 <= run <= count, "a run is empty or passes its block")
            yield from repeat(residual, run)
            count -= run


class Tuples:
    def __init__(self, table: Fields) -> None:
        self.tuple_bytes = table.u8()
        require(self.tuple_bytes in (1, 2), f"a tuple has {self.tuple_bytes} bytes")
        self.alphabet = [table.sint() for _ in range(table.uint_to(256, "the alphabet size"))]
        require(len(self.alphabet) >= 1, "an alphabet is empty")
        self.digit_bits = next(d for d in (1, 2, 4, 8) if 1 << d >= len(self.alphabet))
        self.code = BinCode(table)

    def residuals(self, bits: Bits, count: int) -> Iterator[int]:
        digits_in_tuple = 8 * self.tuple_bytes // self.digit_bits
        for first in range(0, count, digits_in_tuple):
            digits = self.code.letter(bits)
            for _ in range(min(digits_in_tuple, count - first)):
                digits, digit = divmod(digits, 1 << self.digit_bits)
                yield self.alphabet[digit] if digit < len(self.alphabet) else 0


Model = Bins | Runs | Tuples
MODELS: dict[int, type[Model]] = {BINS: Bins, RUNS: Runs, TUPLES: Tuples}


def decimal_key(form: int, n: int, power_of_ten: float) -> int:
    return Float.nearest(DECIMAL_WIDTHS[form], float(n) / power_of_ten).key()


class FloatStep:
    def __init__(self, table: Fields) -> None:
        self.form = table.u8()
        if self.form not in (DECIMAL_DOUBLE, DECIMAL_SINGLE, WIDENED_SINGLE):
            raise Unsupported(f"float form {self.form}")
        if self.form != WIDENED_SINGLE:
            self.power_of_ten = float(10 ** table.uint_to(22, "the exponent"))
            self.first_exception = table.sint()
            self.exceptions = [table.i64() for _ in range(table.uint_to(4096, "the exceptions"))]

    def key(self, n: int) -> int:
        if self.form == WIDENED_SINGLE:
            value = float(Float.from_key(32, n))
            require(not math.isnan(value), "a widened single is a NaN")
            return Float.nearest(64, value).key()
        place = signed(n - self.first_exception)
        if 0 <= place < len(self.exceptions):
            return self.exceptions[place]
        return decimal_key(self.form, n, self.power_of_ten)


class NumberPage:
    def __init__(self, page: Page) -> None:
        self.page = page
        table = page.code_table()
        self.steps = table.u8()
        if self.steps & ~(NULLS | DIFFERENCES | SCALE | FLOATS):
            raise Unsupported(f"step flags {self.steps:#x}")
        self.null = table.sint() if self.steps & NULLS else None
        self.seed_base = self.seed_slope = self.seed_width = 0
        if self.steps & DIFFERENCES:
            self.seed_base, self.seed_slope = table.sint(), table.sint()
            self.seed_width = table.uint_to(64, "seed_width")
        self.base, self.divisor = (table.sint(), table.sint()) if self.steps & SCALE else (0, 1)
        self.floats = FloatStep(table) if self.steps & FLOATS else None
        self.model = MODELS[page.model](table)
        self.fixed_width = None
        if isinstance(self.model, Bins) and not self.steps & DIFFERENCES:
            self.fixed_width = self.model.code.fixed_width
        if self.fixed_width is not None:
            self._check_fixed_header(self.fixed_width)

    def _check_fixed_header(self, width: int) -> None:
        page, index = self.page, self.page.index
        agrees = index.length_bits == 0 and index.total == width * page.entry.values
        if index.blocks > 1:
            agrees = agrees and index.least_length == width << page.block_shift
        require(agrees, f"the header of {page.what} does not agree with its fixed code")

    def _decode(self, bits: Bits, block: int, count: int) -> Iterator[tuple[int, int | None]]:
        """For each value, the running sum before it, and the value."""
        total = signed(self.seed_base + self.seed_slope * block + bits.bits(self.seed_width))
        for residual in self.model.residuals(bits, count):
            before = total
            if residual == self.null:
                yield before, None
                continue
            n = residual
            if self.steps & DIFFERENCES:
                n = total = signed(total + residual)
            n = signed(self.base + self.divisor * n)
            yield before, self.floats.key(n) if self.floats else n

    def _look_up(self, i: int) -> tuple[int, int | None]:
        block, place = divmod(i, 1 << self.page.block_shift)
        if self.fixed_width is not None:
            letter = self.page.payload(i * self.fixed_width, (i + 1) * self.fixed_width)
            return next(self._decode(letter, block, 1))
        codeword = self.page.payload(*self.page.index.find(block))
        return next(islice(self._decode(codeword, block, self.page.values_in(block)), place, None))

    def get(self, i: int) -> int | None:
        return self._look_up(i)[1]

    def sum_before(self, i: int) -> int:
        return self._look_up(i)[0]

    def read_all(self) -> list[int | None]:
        return [
            value
            for block, bits in self.page.blocks_in_sequence()
            for _, value in self._decode(bits, block, self.page.values_in(block))
        ]
