"""A table of values on which engines tend to disagree, and random conditions on it."""

import math
import random
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import pyarrow as pa

TEXTS = ["", "a", "it's", "it", "é", "z" * 40, "z" * 40 + "a"]
FLOATS = [math.nan, -math.inf, -2.5, -0.0, 0.0, 0.1, 2.0, 16777217.0, math.inf]
# Around the hour that Oslo's clocks show twice.
MOMENTS = [datetime(2024, 10, 27) + timedelta(minutes=30 * n, microseconds=n) for n in range(5)]
COLUMNS = {
    "n": (pa.int8(), [-128, -3, 0, 2, 7, 127]),
    "big": (pa.uint64(), [0, 2, 2**53 + 1, 2**63, 2**64 - 1]),
    "x": (pa.float64(), FLOATS),
    "small": (pa.float32(), FLOATS),
    'the "text"': (pa.string(), TEXTS),
    "kind": (pa.dictionary(pa.int8(), pa.string()), TEXTS),
    "bytes": (pa.binary(), [b"", b"\x00", b"a", b"\xff"]),
    "flag": (pa.bool_(), [False, True]),
    "money": (pa.decimal128(9, 2), [Decimal(n) / 4 for n in (-5, 0, 1, 8, 28)]),
    "day": (pa.date32(), [date(1, 1, 1), date(1969, 12, 31), date(2024, 10, 27)]),
    "at": (pa.timestamp("us", "Europe/Oslo"), [each.replace(tzinfo=UTC) for each in MOMENTS]),
    "clock": (pa.timestamp("ns"), [datetime(1969, 12, 31, 23, 59, 59, 5), *MOMENTS]),
    "coarse": (pa.timestamp("s"), [each.replace(microsecond=0) for each in MOMENTS]),
    "time": (pa.time64("us"), [time(0), time(13, 30, 0, 250), time(23, 59, 59)]),
    "span": (pa.duration("ms"), [timedelta(milliseconds=n) for n in (-250, 0, 90_000)]),
}
FIELDS = {("s", "n"): "n", ("s", "in.ner", "x"): "x"}
# For each column or field, its type and its values.
PATHS = {(name,): each for name, each in COLUMNS.items()}
PATHS |= {path: COLUMNS[name] for path, name in FIELDS.items()}


def table(rows=600):
    """The first rows are in order, so that statistics settle some row groups."""
    draw = random.Random(1)

    def column(name):
        arrow_type, values = COLUMNS[name]
        values = [*values, None]
        ordered = [values[row * len(values) // 300] for row in range(300)]
        return pa.array(ordered + draw.choices(values, k=rows - 300), arrow_type)

    def struct(**fields):
        nulls = pa.array([draw.random() < 0.2 for _ in range(rows)])
        return pa.StructArray.from_arrays(list(fields.values()), list(fields), mask=nulls)

    nested = struct(n=column("n"), **{"in.ner": struct(x=column("x"))})
    return pa.table({"id": range(rows), **{name: column(name) for name in COLUMNS}, "s": nested})


def condition(draw, test, negated, joins, depth=3):
    """A random tree of `test(draw)`."""
    if depth == 0 or draw.random() < 0.35:
        return test(draw)
    parts = [condition(draw, test, negated, joins, depth - 1) for _ in range(2)]
    return negated(parts[0]) if draw.random() < 0.3 else draw.choice(joins)(*parts)
