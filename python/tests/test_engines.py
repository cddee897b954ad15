"""DuckDB and Polars over a file."""

import math
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import polars as pl
import pytest
from polars import col
from polars.testing import assert_frame_equal
from support import AWKWARD

import vlcc

TEXT = col('the "text"')


def test_duckdb(file, table):
    query = """select a.city, sum(b.price), max(a.day) from {0} a join {0} b on a.id = b.id + 1
               where a.price > 9 group by all order by all"""
    rows = table  # noqa: F841, because DuckDB finds it by name
    wanted = duckdb.sql(query.format('"rows"')).fetchall()
    assert len(wanted) > 1
    assert duckdb.sql(query.format("file")).fetchall() == wanted


@pytest.fixture
def reads(monkeypatch):
    """The columns and the number of rows of each stream that is asked of a file."""
    seen, batches = [], vlcc.File.batches

    def record(*arguments, **options):
        rows = batches(*arguments, **options).read_all()
        seen.append((set(rows.column_names), len(rows)))
        return rows.to_reader()

    monkeypatch.setattr(vlcc.File, "batches", record)
    return seen


def test_polars_is_lazy_and_reads_only_what_it_needs(path, table, reads):
    query = vlcc.scan_polars(path).filter(col("id") >= 4990).select("city")
    assert sum(rows for _, rows in reads) == 0
    assert query.collect().equals(pl.DataFrame(table)[4990:].select("city"))
    assert reads[-1] == ({"id", "city"}, 10)


@pytest.mark.parametrize("filter", [None, "price > 100"])
@pytest.mark.parametrize(
    "query",
    [
        lambda frame: frame,
        lambda frame: frame.head(40).filter(col("id") > 20),
        lambda frame: frame.filter(col("id") > 20).head(40),
        lambda frame: frame.filter(col("id") < 0),
        lambda frame: frame.select(pl.len()),
        lambda frame: frame.with_row_index().filter(col("city") == "Lima").tail(3),
    ],
)
def test_polars_queries(file, table, filter, query):
    frame = pl.DataFrame(table).filter(pl.sql_expr(filter or "true"))
    assert_frame_equal(query(vlcc.scan_polars(file, filter)).collect(), query(frame))


PUSHED = [
    col("n") > 0,
    pl.lit(2) <= col("n"),
    (col("n") != 2) | col("x").is_null(),
    col("n").is_between(0, 7, closed="left"),
    col("x") > 0.0,
    col("x") == 0.0,
    col("x") != 0.1,
    ~(col("x") >= 0.1),
    col("small") >= 0.1,
    col("small") <= 0.3,
    TEXT == "it's",
    TEXT > "it",
    TEXT.is_in(["", "é"]),
    col("flag"),
    ~col("flag"),
    col("day") < date(1971, 1, 1),
    col("clock") <= datetime(2024, 3, 1, 2),
]
# Older Polars wraps these in casts, and then tests them by itself.
PUSHED_LATELY = [
    ~col("n").is_in([2, 7]),
    col("money") >= Decimal("0.5"),
    col("at") > datetime(2024, 3, 1, 2, tzinfo=UTC),
]
IS_RECENT = tuple(map(int, pl.__version__.split(".")[:2])) >= (2, 2)
OTHERS = [
    col("x") == math.nan,
    col("x") < math.inf,
    col("small") > pl.lit(0.1, pl.Float64),
    col("n").is_in([2, None], nulls_equal=True),
    ~((col("n") > 0) & (col("id") % 2 == 0)),
    (col("n") > 0) & TEXT.str.contains("t"),
    (col("n") > 2) | (col("n") > col("id") - 3),
    (col("n") & 2) == 2,
    col("n").ne_missing(2),
    col("rank") > "mid",
    col("rank") == "low",
]


@pytest.mark.parametrize("predicate", PUSHED + PUSHED_LATELY + OTHERS, ids=str)
def test_polars_predicates_keep_their_meaning(predicate, saved, reads):
    ranks = ["low", "mid", "high"]
    frame = pl.DataFrame(AWKWARD).with_columns(rank=pl.Series(ranks * 2, dtype=pl.Enum(ranks)))
    wanted = frame.filter(predicate)
    assert 0 < len(wanted) < len(frame)
    assert_frame_equal(vlcc.scan_polars(saved(frame)).filter(predicate).collect(), wanted)
    if any(predicate is each for each in PUSHED + (PUSHED_LATELY if IS_RECENT else [])):
        assert reads[-1][1] == len(wanted)
