"""A link's fields, and how each relation makes a value from its parent's ("Dependent chunks")."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from .chunks import Item
from .errors import Damaged, Unsupported
from .keys import Float
from .notation import Fields, signed
from .number_pages import DECIMAL_WIDTHS, decimal_key


@dataclass(frozen=True)
class Own:
    """A chunk's own values and starts, whether they are looked up or were decoded."""

    count: int
    get: Callable[[int], Item]
    start_count: int
    get_start: Callable[[int], Item]

    def value(self, number: int) -> Item:
        if not 0 <= number < self.count:
            raise Damaged(f"a residual names own value {number}, but there are {self.count}")
        return self.get(number)

    def start(self, slot: int) -> int:
        start = self.get_start(slot)
        if not isinstance(start, int) or not 0 <= start <= self.count:
            raise Damaged(f"the start {start!r} is not a number from 0 to {self.count}")
        return start


class Equality:
    def value(self, r: int | None, p: Item, own: Own) -> Item:
        return p if r is None else own.value(r)


class Difference:
    def value(self, r: int | None, p: Item, own: Own) -> Item:
        return None if r is None else signed(cast(int, p or 0) + r)


class DecimalDifference:
    def __init__(self, link: Fields) -> None:
        self.form = link.u8()
        if self.form not in DECIMAL_WIDTHS:
            raise Damaged(f"a decimal difference has the form {self.form}")
        self.power_of_ten = float(10 ** link.uint_to(22, "the exponent"))
        self.first_exception = link.sint()

    def value(self, r: int | None, p: Item, own: Own) -> Item:
        if r is None:
            return None
        if r >= self.first_exception:
            return own.value(r - self.first_exception)
        x = float(Float.from_key(DECIMAL_WIDTHS[self.form], cast(int, p or 0))) * self.power_of_ten
        m = round(x) if abs(x) < 2**51 else 0
        return decimal_key(self.form, signed(m + r), self.power_of_ten)


class Slots:
    """What a map and a choice share. They are given the parent's lead, not its value."""

    def __init__(self, link: Fields) -> None:
        self.base = link.sint()
        self.shift = link.uint_to(63, "the shift")

    def slot(self, lead: Item, slots: int) -> int:
        if lead is None:
            return 0
        return min(1 + ((max(cast(int, lead), self.base) - self.base) >> self.shift), slots - 1)


class Map(Slots):
    def value(self, r: int | None, lead: Item, own: Own) -> Item:
        return own.value(self.slot(lead, own.count))


class Choice(Slots):
    def value(self, r: int | None, lead: Item, own: Own) -> Item:
        if r is None:
            raise Damaged("a residual of a choice is null")
        return own.value(own.start(self.slot(lead, own.start_count)) + r)


class EqualItems:
    def __init__(self, link: Fields) -> None:
        self.marker, self.shift, self.offset = link.sint(), link.sint(), link.sint()

    def items(self, keys: list[int], first: int, parent: Callable[[slice], list[int]]) -> list[int]:
        """`keys` start at place `first` of a list, and `parent` gives part of the parent's."""
        start, end = first + self.shift, first + self.shift + len(keys)
        there = dict(enumerate(parent(slice(max(start, 0), max(end, 0))), start=max(start, 0)))

        def replaced(place: int) -> int:
            return signed(self.offset + there[place]) if place in there else 0

        return [replaced(at) if key == self.marker else key for at, key in enumerate(keys, start)]


Relation = Equality | Difference | DecimalDifference | Map | Choice | EqualItems
READERS: list[Callable[[Fields], Relation]] = [
    lambda _: Equality(),
    lambda _: Difference(),
    DecimalDifference,
    Map,
    Choice,
    EqualItems,
]


def read_link(link: Fields) -> tuple[Relation, int]:
    """The relation, and the parent's place in the parent list."""
    number = link.u8()
    if number >= len(READERS):
        raise Unsupported(f"relation {number} in {link.what}")
    place, _saved_bytes = link.uint(), link.uint()
    return READERS[number](link), place
