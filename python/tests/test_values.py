"""`f[i]` gives what pyarrow's `to_pylist` gives. `repr` also tells classes, zones and NaN apart."""

import random
import subprocess
import sys
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ROOT, missing

PUBLIC = ROOT.parent / "shared" / "public-files"
PUBLIC_FILES = sorted([*PUBLIC.glob("arrow/*.arrow"), *PUBLIC.glob("parquet/*.parquet")])


def outcome(function, *arguments):
    try:
        return repr(function(*arguments))
    except (ArithmeticError, KeyError, ValueError) as error:
        return isinstance(error, OverflowError | ValueError), "pyarrow has no object for this"


def exact_row(table, row):
    """pyarrow cuts a time of day that `datetime.time` cannot hold, where `f[i]` refuses it."""
    for value in (column[row] for column in table.columns if pa.types.is_time(column.type)):
        if value.is_valid and pa.scalar(value.as_py(), value.type) != value:
            raise ValueError(value)
    return table.slice(row, 1).to_pylist()[0]


def assert_same_rows(file, table):
    rows = range(0, len(table), len(table) // 200 + 1)
    wanted = [outcome(exact_row, table, row) for row in rows]
    assert [outcome(file.__getitem__, row) for row in rows] == wanted
    # Many rows at once take another path.
    good = [(row, text) for row, text in zip(rows, wanted, strict=True) if isinstance(text, str)]
    good *= 1 if len(good) > 20 else 20
    assert list(map(repr, file.__getitems__([row for row, _ in good]))) == [t for _, t in good]


@pytest.mark.parametrize("source", PUBLIC_FILES or [None], ids=lambda path: path and path.name)
def test_public_file(source, saved):
    if source is None:
        missing("../shared/public-files")
    is_arrow = source.suffix == ".arrow"
    table = pa.ipc.open_file(source).read_all() if is_arrow else pq.read_table(source)
    file = saved(table)
    if source.name == "interval.arrow":
        # pyarrow has no objects for some of these, which test_intervals checks.
        assert file.read().equals(table)
        return
    assert len(file) == len(table)
    assert file.schema.equals(table.schema)
    assert file.schema.metadata == (table.schema.metadata or None)
    assert_same_rows(file, table)
    # One column without Python objects must not hide the others.
    for column in range(table.num_columns):
        assert_same_rows(file.select([column]), table.select([column]))
    wanted = outcome(table.to_pylist)
    assert outcome(file.read().to_pylist) == wanted


UNITS = ["s", "ms", "us", "ns"]
ZONES = [None, "UTC", "America/New_York", "+05:30"]
TEMPORAL = [
    *(pa.timestamp(unit, zone) for unit in UNITS for zone in ZONES),
    *map(pa.duration, UNITS),
    *map(pa.time32, UNITS[:2]),
    *map(pa.time64, UNITS[2:]),
    pa.date32(),
    pa.date64(),
]


@pytest.mark.parametrize("arrow_type", TEMPORAL, ids=str)
def test_times_of_every_size(arrow_type, saved):
    rng, bits = random.Random(1), arrow_type.bit_width
    ticks = [rng.randrange(-(1 << width), 1 << width) for width in range(bits) for _ in range(2)]
    # The second time that New York's clocks showed 01:30 on that day.
    ticks += [None, 0] + [1730615400 * 1000**power for power in range(4 if bits == 64 else 0)]
    table = pa.table({"t": pa.array(ticks, f"int{bits}").view(arrow_type)})
    assert_same_rows(saved(table), table)


def test_rarer_types(saved):
    columns = {
        "half": pa.array([1.5, None, float("inf")], pa.float16()),
        "long": pa.array([Decimal("9" * 38), None, Decimal(-1)], pa.decimal128(38, 0)),
        "fine": pa.array([Decimal("1E-20"), Decimal(0), None], pa.decimal128(30, 20)),
        "hundreds": pa.array([Decimal(1200), Decimal(0), None], pa.decimal128(5, -2)),
        "edge": pa.array([Decimal(n) / 100 for n in (-(2**63), 2**63 - 1, 2**63)]),
        "uuid": pa.array([uuid.UUID(int=5).bytes, None, bytes(16)], pa.uuid()),
        "days": pa.array([1, None, 1], pa.date32()).dictionary_encode(),
        "null entry": pa.DictionaryArray.from_arrays([0, 1, None], ["a", None]),
        "vector": pa.array([[1, 2], None, [None, 4]], pa.list_(pa.float32(), 2)),
        "map": pa.array([[("a", 1), ("a", 2)], [], None], pa.map_(pa.string(), pa.date32())),
        "unsigned": pa.array([2**64 - 1, 0, None], pa.uint64()),
    }
    table = pa.table(columns)
    assert repr(list(saved(table))) == repr(table.to_pylist())
    assert_same_rows(saved(table.slice(1)), table.slice(1))


def test_nanoseconds_without_pandas(saved, tmp_path):
    ticks = pa.array([1000, None])
    file = saved(pa.table([ticks.cast(pa.timestamp("ns")), ticks.cast(pa.duration("ns"))], [*"ab"]))
    (tmp_path / "pandas.py").write_text("raise ImportError")
    script = "import sys, vlcc; f = vlcc.open(sys.argv[1]); print(f[0], f[:1].to_pylist()[0])"
    command = [sys.executable, "-c", script, *file.files]
    row = (
        "{'a': datetime.datetime(1970, 1, 1, 0, 0, 0, 1), 'b': datetime.timedelta(microseconds=1)}"
    )
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == f"{row} {row}\n"


def test_rows_share_nothing_that_can_change(file, table):
    file[2]["tags"].append(9)
    file[2].clear()
    assert file[2] == table.to_pylist()[2]
