"""pyarrow expressions as filters, against what pyarrow makes of them in memory."""

import math
import operator
import random
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import reduce

import generated
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow.compute import field

import vlcc

TABLE = generated.table()
COMPARISONS = [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]
# Of other types than the columns that they are compared with.
NUMBERS = [2, -1, 1000, 2.5, 0.1, math.nan, 2.0**63, 16777217, Decimal("0.251"), Decimal(2)]
MOMENTS = [
    date(2024, 10, 27),
    datetime(2024, 10, 27, 0, 30, 0, 1),
    pa.scalar(-999_994_999, pa.timestamp("ns")),
    pa.scalar(1729990800, pa.timestamp("s", "Asia/Tokyo")),
    pa.scalar(10**12, pa.timestamp("s")),
]
OTHERS = {
    **dict.fromkeys(["n", "big", "x", "small", "money"], NUMBERS),
    **dict.fromkeys(["day", "at", "clock", "coarse"], MOMENTS),
    # Older pyarrow ignores the scales of two decimals in an expression.
    **({"money": [2, 2.5, Decimal("0.25")]} if pa.__version__.startswith("21.") else {}),
    "bytes": ["a"],
    "time": [pa.scalar(48600, pa.time32("s"))],
    "span": [pa.scalar(1, pa.duration("ns"))],
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("generated") / "table.vlcc"
    vlcc.write(TABLE, path, row_group_rows=100)
    return vlcc.open(path)


@pytest.fixture
def tested(monkeypatch):
    """The number of rows of each batch that is left to pyarrow."""
    from vlcc import _query

    seen, evaluated = [], _query.evaluated
    monkeypatch.setattr(
        _query, "evaluated", lambda batch, what: seen.append(len(batch)) or evaluated(batch, what)
    )
    return seen


def ids(table):
    return table["id"].to_pylist()


def random_test(draw):
    path, (arrow_type, values) = draw.choice(list(generated.PATHS.items()))
    column, arrow_type = field(*path), getattr(arrow_type, "value_type", arrow_type)
    value = pa.scalar(draw.choice([*values, None]), arrow_type)
    other, compare = draw.choice(OTHERS.get(path[-1], [value])), draw.choice(COMPARISONS)
    listed = pa.array(draw.sample([*values, None], draw.randrange(4)), arrow_type)
    return draw.choice(
        [
            compare(column, value),
            compare(column, other),
            compare(pc.scalar(value), column),
            pc.is_in(column, listed, skip_nulls=draw.random() < 0.3),
            column.isin([other.as_py() if other is value else draw.choice(NUMBERS)]),
            column.is_null(nan_is_null=draw.random() < 0.5),
            column.is_valid(),
            draw.choice([field("x").is_nan(), field("flag"), pc.scalar(draw.random() < 0.5)]),
            compare(*draw.choice([(field("n"), field("s", "n")), (field("id") * 2, 500)])),
            compare(field("money").cast(pa.int32(), safe=False), 0),
        ]
    )


@pytest.mark.parametrize("seed", range(4))
def test_generated_expressions(file, seed):
    def choice(condition, then):
        return pc.if_else(condition, then, random_test(draw))

    draw, partial = random.Random(seed), 0
    joins = [operator.and_, operator.or_] * 2 + [pc.and_, pc.or_, pc.xor, choice]
    for _ in range(400):
        expression = generated.condition(draw, random_test, operator.invert, joins, seed)
        try:
            wanted = ids(TABLE.filter(expression))
        except pa.ArrowException:
            continue  # The types do not go together, or a cast overflows.
        assert ids(file.read(["id"], expression)) == wanted, expression
        found = file.batches(["id"], expression, start=250, stop=-50, batch_rows=200).read_all()
        assert ids(found) == [row for row in wanted if 250 <= row < 550], expression
        partial += 0 < len(wanted) < len(TABLE)
    assert partial > 150


@pytest.mark.parametrize("path", generated.PATHS, ids=".".join)
def test_simple_tests_are_not_left_to_pyarrow(file, tested, path):
    arrow_type, values = generated.PATHS[path]
    listed = pa.array(values[-1:], getattr(arrow_type, "value_type", arrow_type))
    column = field(*path)
    in_sql = pc.if_else(column.is_valid(), column.isin(listed), pa.scalar(None, pa.bool_()))
    for expression in (column == listed[0], column < listed[0], ~in_sql, ~column.isin(listed)):
        assert ids(file.read(filter=expression)) == ids(TABLE.filter(expression)) != []
    assert tested == []


SETS = [
    pa.array([0, 2, 300]),
    pa.array([2**64 - 1], pa.uint64()),
    pa.array([2.0, 2.5, 0.1]),
    pa.array([Decimal("2.00"), Decimal("0.251")]),
    pa.array(["2", "ab"]),
    pa.array([b"ab", b"\xff"]),
    pa.array([True]),
    pa.array([date(2024, 1, 1)]),
    pa.array([datetime(2024, 1, 1, 12), datetime(1969, 12, 31, 1), None]),
    pa.array([datetime(2024, 1, 1, 12)]).dictionary_encode(),
    pa.array([datetime(2024, 1, 1, 12, 0, 0, 1)]),
    pa.array([datetime(2024, 1, 1, 23, tzinfo=UTC)], pa.timestamp("s", "Asia/Tokyo")),
    pa.array([1704110400000], pa.date64()),
    pa.array([2000, 2500], pa.time32("ms")),
    pa.array([2000, 2500], pa.duration("ms")),
]
DAYS = [date(2024, 1, 1), date(2024, 1, 2), date(1969, 12, 31), None]
NOONS = [datetime(2024, 1, 1), datetime(2024, 1, 1, 12), datetime(2024, 1, 1, 23), None]


@pytest.mark.parametrize(
    "column",
    [
        *(
            pa.array([0, 2, 44, None], kind)
            for kind in ("int8", "uint64", "time32[s]", "duration[s]")
        ),
        *(pa.array([0.1, 2, 2.5, None], kind) for kind in ("float32", "float64")),
        *(pa.array(DAYS, kind) for kind in ("date32", "date64")),
        *(pa.array(NOONS, pa.timestamp(*unit)) for unit in (["s"], ["ns"], ["ms", "UTC"])),
        *(pa.array(["2", "ab", "", None], kind) for kind in ("string", "large_binary")),
        pa.array(DAYS).dictionary_encode(),
        pa.array([Decimal("0.25"), Decimal(2), Decimal("2.5"), None]),
        pa.array([True, False, None, True]),
    ],
    ids=lambda column: str(column.type),
)
def test_isin_casts_its_values_as_pyarrow_does(saved, column):
    table = pa.table({"id": range(4), "x": column})
    file = saved(table)
    for values in SETS:
        for expression in (field("x").isin(values), ~field("x").isin(values)):
            try:
                wanted = ids(table.filter(expression))
            except pa.ArrowException:
                continue  # The types do not go together.
            assert ids(file.read(filter=expression)) == wanted, expression


def test_pyarrow_tests_only_the_rows_that_remain(file, tested):
    expression = (field("id") < 40) & pc.starts_with(field('the "text"'), "a")
    wanted = TABLE.filter(expression).select(["day", "id"])
    assert file.read(["day", "id"], expression) == wanted
    assert (len(wanted), sum(tested)) == (2, 40)
    assert sum(map(len, file.batches([], expression))) == 2


def test_long_and_deep_expressions(file, tested):
    chain = reduce(operator.or_, (field("id") == 2 * n for n in range(200)))
    assert ids(file.read(filter=chain)) == list(range(0, 400, 2))
    assert tested == []
    deep = reduce(lambda inner, n: ~inner & (field("id") > n), range(100), field("flag"))
    assert ids(file.read(filter=deep)) == ids(TABLE.filter(deep)) != []


@pytest.mark.parametrize("expression", [field("n") > 2, field("n") - field("id") > -300])
def test_columns_that_are_not_selected(file, expression):
    wanted = TABLE.filter(expression).select(["day"])
    assert file.select(["id", "s", "day"]).select([2, 0]).read([0], expression) == wanted


def test_a_column_by_its_number(file):
    assert ids(file.select(["n", "id"]).read(["id"], field(1) < 3)) == [0, 1, 2]


def test_a_field_is_not_the_column_with_its_dotted_name(saved):
    file = saved(pa.table({"id": [0, 1], "s": [{"x": 1}, {"x": 2}], "s.x": [2, 1]}))
    assert ids(file.read(filter=field("s.x") == 1)) == [1]
    assert ids(file.read(filter=field("s", "x") == 1)) == [0]
    assert ids(file.select(["id", "s"]).read(filter=field("s", "x") == 1)) == [0]


def test_types_for_which_pyarrow_lacks_kernels(saved):
    keys = [uuid.UUID(int=n).bytes for n in range(4)]
    views = pa.array(["a", None, "b" * 20, "c"], pa.string_view())
    table = pa.table(
        {
            "id": range(4),
            "view": views,
            "nested": pa.array(
                [[{"v": "a"}], [], None, []], pa.list_(pa.struct({"v": views.type}))
            ),
            "json": pa.ExtensionArray.from_storage(pa.json_(views.type), views),
            "runs": pa.RunEndEncodedArray.from_arrays([1, 4], [5, 6]),
            "key": pa.array(keys, pa.uuid()),
        }
    )
    file = saved(table)
    for expression in [
        field("view") == "b" * 20,
        pc.utf8_length(field("view")) > 1,
        field("key") == table["key"][2],
        field("key").isin(table["key"].chunk(0)[2:3]),
        (field("runs") == 6) & (field("id") * 2 == 4),
    ]:
        found = file.read(filter=expression)
        assert (found.schema, found.to_pylist()) == (table.schema, table[2:3].to_pylist())
        assert saved(found).read() == found


@pytest.mark.parametrize("expression", [field("n") > 1, field("n") * 2 > 2, field("n") * 0 > 0])
def test_pandas_keeps_its_categories_and_invents_no_labels(saved, expression):
    ranks = pd.Categorical(["low", "high"], ["low", "high"], ordered=True)
    file = saved(pd.DataFrame({"n": [1, 2], "rank": ranks}, pd.RangeIndex(5, 7)))
    assert file.read(filter=expression).to_pandas()["rank"].dtype == ranks.dtype
    for schema in (file.read(filter=expression).schema, file.batches(filter=expression).schema):
        assert schema.pandas_metadata["index_columns"] == []


@pytest.mark.parametrize(
    ("expression", "error", "message"),
    [
        (field("mony") > 1, ValueError, 'no column "mony"'),
        (pc.scalar(False) & (field("mony") > 1), ValueError, 'no column "mony"'),
        (field("s.n") > 1, ValueError, "name a field as in"),
        (field("s", "m") > 1, pa.ArrowInvalid, "No match"),
        (field("n") == "a", pa.ArrowNotImplementedError, "no kernel"),
        (field("clock") > datetime.now(UTC), pa.ArrowException, "timezone|no kernel"),
        (field("n"), TypeError, "true or false, not of type int8"),
        ([("n", ">", 1)], TypeError, "or a pyarrow expression, not list"),
    ],
)
def test_wrong_expressions_fail_before_any_row_is_read(file, expression, error, message):
    with pytest.raises(error, match=message):
        file.batches(filter=expression)
