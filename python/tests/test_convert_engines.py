"""What DuckDB and Spark write, and our exports as they read them."""

from datetime import date, datetime

import duckdb
import pyarrow as pa
import pytest
from command import imported, refused, run

DUCKDB_VALUES = """
    interval '14 months 3 days 4.005 seconds' as months, [interval '1 month', null] as spans,
    interval '1000 hours' as hours, interval '3 days' as days,
    '12345678-1234-5678-1234-567812345678'::uuid as id, {'ids': [uuid()]} as nested,
    '{"a": [1]}'::json as doc, map {'k': '1'::json} as docs,
    255::utinyint as u8, 18446744073709551615::ubigint as u64, -1.5::decimal(4, 1) as d4,
    1e27::decimal(38, 10) as d38, 'nan'::float as nan, '\\xff'::blob as bytes,
    date '9999-12-31' as last_day, 'infinity'::timestamp as never, time '23:59:59.999999' as clock,
    timestamp_ns '2020-01-01 00:00:00.000000001' as ns, timestamptz '2020-01-01 00:00:00+02' as tz,
    'b'::enum('b', 'a') as choice, [1, 2]::int[2] as vector"""


@pytest.mark.parametrize("version", ["V1", "V2"])
def test_duckdb_reads_from_our_parquet_what_it_wrote(tmp_path, version):
    theirs, ours = tmp_path / "theirs.parquet", tmp_path / "ours.parquet"
    rows = f"select {DUCKDB_VALUES} from range(3) union all by name select null as months"
    duckdb.sql(f"copy ({rows}) to '{theirs}' (parquet_version {version})")
    table, notes = imported(theirs)
    assert notes == ""
    assert table["months"][0].as_py() == pa.MonthDayNano([14, 3, 4_005_000_000])
    assert table["hours"][0].as_py() == pa.MonthDayNano([0, 0, 3_600_000 * 10**9])
    assert (table["id"].type, table["doc"].type) == (pa.uuid(), pa.json_())

    assert run(f"{theirs}.vlcc", ours) == ""
    for query in ("describe from '{}'", "select columns(*)::varchar from '{}'"):
        found, wanted = (duckdb.sql(query.format(path)).fetchall() for path in (ours, theirs))
        assert found == wanted
    assert imported(ours)[0].schema == table.schema


def test_a_meaning_that_arrow_lacks_is_noted(tmp_path):
    duckdb.sql(f"copy (select timetz '10:00:00+02' as t) to '{tmp_path}/a.parquet'")
    table, notes = imported(tmp_path / "a.parquet")
    assert str(table["t"][0]) == "08:00:00"
    assert "in UTC" in notes


def test_a_variant_is_kept_as_its_parts(tmp_path):
    duckdb.sql(f"copy (select 'text'::variant as v) to '{tmp_path}/a.parquet'")
    table, notes = imported(tmp_path / "a.parquet")
    assert "VARIANT is kept as a struct" in notes
    assert "text" in repr(table["v"][0].as_py())


@pytest.mark.parametrize("format", ["parquet", "csv", "json"])
def test_duckdb_partitions_come_back(tmp_path, format):
    rows = "from (values (0, 2020, 'a b/c'), (1, null, 'é'), (2, 2021, 'x=y')) t(n, year, city)"
    duckdb.sql(f"copy ({rows}) to '{tmp_path}/t' (format {format}, partition_by (year, city))")
    found = imported(tmp_path / "t")[0].sort_by("n").to_pylist()
    assert [tuple(row.values()) for row in found] == duckdb.sql(rows).fetchall()


SPARK_ROWS = """
    select n, to_timestamp(day || ' 12:30:00.000001') as at, to_date(day) as day,
           cast(n as decimal(5, 2)) as d5, cast(n as decimal(30, 2)) as d30, cast(n as byte) as i8,
           array(array(n), null) as lists, map('k', named_struct('x', n)) as entries, n % 2 as part
    from values (0, '9999-12-31'), (1, '2020-01-01'), (2, '{}'), (3, null) as t(n, day)"""


@pytest.fixture
def configure(spark):
    """Changes settings for one test."""
    old = {}

    def change(name, value):
        name = f"spark.sql.{name}"
        old.setdefault(name, spark.conf.get(name))
        spark.conf.set(name, value)

    change("session.timeZone", "UTC")
    yield change
    for name, value in old.items():
        spark.conf.set(name, value)


@pytest.mark.parametrize(
    ("calendar", "timestamps"),
    [("CORRECTED", "INT96"), ("LEGACY", "INT96"), ("LEGACY", "TIMESTAMP_MICROS")],
)
def test_spark_reads_from_our_parquet_what_it_wrote(
    spark, configure, tmp_path, calendar, timestamps
):
    configure("parquet.datetimeRebaseModeInWrite", calendar)
    configure("parquet.int96RebaseModeInWrite", calendar)
    configure("parquet.outputTimestampType", timestamps)
    configure("parquet.writeLegacyFormat", calendar == "LEGACY")
    theirs, ours = tmp_path / "theirs", tmp_path / "ours.parquet"
    spark.sql(SPARK_ROWS.format("0001-01-01")).write.partitionBy("part").parquet(str(theirs))
    table = imported(theirs)[0].sort_by("n")
    assert table["day"].to_pylist() == [date.max, date(2020, 1, 1), date.min, None]
    assert table["at"].cast("timestamp[us]")[2].as_py() == datetime(1, 1, 1, 12, 30, 0, 1)

    run(f"{theirs}.vlcc", ours)
    assert imported(ours)[0].sort_by("n").equals(table)
    frames = (spark.read.parquet(str(path)).orderBy("n") for path in (ours, theirs))
    found, wanted = (it.select([it[name].cast("string") for name in it.columns]) for it in frames)
    assert found.collect() == wanted.collect()


def test_spark_reads_its_timestamps_of_our_days(spark, tmp_path):
    frame = spark.sql("select array(timestamp '2020-01-01 10:00:00.000001') as times")
    frame.write.parquet(str(tmp_path / "t"))
    assert imported(tmp_path / "t")[0]["times"].type.value_type == pa.timestamp("ns")
    assert "written in microseconds" in run(tmp_path / "t.vlcc", tmp_path / "ours.parquet")
    assert spark.read.parquet(str(tmp_path / "ours.parquet")).collect() == frame.collect()


def test_spark_timestamps_at_the_end_of_their_range(spark, tmp_path):
    spark.sql(f"select timestamp_micros({2**63 - 1}) as t").write.parquet(str(tmp_path / "t"))
    assert imported(tmp_path / "t")[0]["t"] == pa.chunked_array([[2**63 - 1]], pa.timestamp("us"))


def test_old_times_in_a_local_julian_calendar_are_refused(spark, configure, tmp_path):
    configure("session.timeZone", "America/Lima")
    configure("parquet.int96RebaseModeInWrite", "LEGACY")
    spark.sql(SPARK_ROWS.format("1800-01-01")).write.parquet(str(tmp_path / "t"))
    assert 'column "at": Spark wrote it with its old calendar' in refused(tmp_path / "t")


@pytest.mark.parametrize("format", ["csv", "json"])
def test_spark_text_folders_come_back(spark, tmp_path, format):
    frame = spark.range(3).selectExpr("id", "concat('a,', id) as text").repartition(5)
    frame.write.format(format).options(header=True, compression="gzip").save(str(tmp_path / "t"))
    found = imported(tmp_path / "t")[0].sort_by("id").to_pylist()
    assert found == [row.asDict() for row in frame.orderBy("id").collect()]
