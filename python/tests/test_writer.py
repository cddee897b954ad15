import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vlcc


@pytest.mark.parametrize("profile", ["fast", "balanced", "small"])
def test_profiles(saved, table, profile):
    table = table.replace_schema_metadata({"origin": "test"})
    assert saved(table, profile=profile).read().equals(table, check_metadata=True)


def test_pandas(saved):
    frame = pd.DataFrame(
        {
            "size": pd.Categorical(["s", "l", None], ["s", "m", "l"], ordered=True),
            "at": pd.date_range("2024-01-01", periods=3, tz="Europe/Oslo"),
            "n": pd.array([1, None, 3], "Int32"),
        },
        index=pd.Index(["a", "b", "c"], name="key"),
    )
    pd.testing.assert_frame_equal(saved(frame).read().to_pandas(), frame)


def test_polars(saved, table):
    frame = pl.DataFrame(table).with_columns(
        kind=pl.col("city").cast(pl.Categorical),
        rank=pl.col("city").cast(pl.Enum(["Oslo", "Lima", "unused", "Köln"])),
        nothing=None,
    )[7:]
    back = pl.DataFrame(saved(frame).read())
    assert back.schema == frame.schema
    assert back.equals(frame)


def test_a_dict_of_series(saved):
    columns = {"a": pd.Series([1, 2], [7, 3], name="other"), "b": pl.Series(["x", None])}
    assert list(saved(columns)) == [{"a": 1, "b": "x"}, {"a": 2, "b": None}]


def test_streams_and_batches(saved, file, table):
    for data in (file, table.to_reader(300), table.to_batches()[0]):
        assert saved(data).read() == table
    assert saved(duckdb.sql("select 5 as n"))[0] == {"n": 5}


def test_the_file_appears_on_close(table, tmp_path):
    path = tmp_path / "new.vlcc"
    with vlcc.Writer(path) as writer:
        writer.write(table[:10])
        with pytest.raises(ValueError, match="1 columns, but the schema has 5"):
            writer.write(table.select(["id"]))
        writer.write(table[10:])
        assert not path.exists()
    assert vlcc.open(path).read() == table
    with pytest.raises(ValueError, match="closed"):
        writer.write(table)


def test_an_exception_leaves_no_file(table, tmp_path):
    def fail():
        with vlcc.Writer(tmp_path / "new.vlcc", row_group_rows=100) as writer:
            writer.write(table[:500])
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert list(tmp_path.iterdir()) == []


def test_a_failing_stream_leaves_the_old_file(table, tmp_path):
    def batches():
        yield from table.to_batches()
        raise ZeroDivisionError

    path = tmp_path / "old.vlcc"
    vlcc.write(table[:3], path)
    writer = vlcc.Writer(path)
    with pytest.raises(ZeroDivisionError):
        writer.write(pa.RecordBatchReader.from_batches(table.schema, batches()))
    with pytest.raises(ValueError, match="given up"):
        writer.close()
    assert list(tmp_path.iterdir()) == [path]
    assert vlcc.open(path).read() == table[:3]


def test_only_force_replaces_a_file_that_is_not_ours(table, tmp_path):
    path = tmp_path / "source.parquet"
    path.write_bytes(b"PAR1 precious")
    for write in (lambda: vlcc.write(table, path), lambda: vlcc.Writer(path, table.schema)):
        with pytest.raises(FileExistsError, match=r"source\.parquet exists and is not.*force=True"):
            write()
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"PAR1 precious", [path])
    vlcc.write(table[:1], path, force=True)
    vlcc.write(table[:2], path)
    assert len(vlcc.open(path)) == 2


def test_no_rows(table, tmp_path):
    vlcc.Writer(tmp_path / "empty.vlcc", table.schema).close()
    assert vlcc.open(tmp_path / "empty.vlcc").read() == table[:0]
    with pytest.raises(ValueError, match="no schema"):
        vlcc.Writer(tmp_path / "unknown.vlcc").close()


@pytest.mark.parametrize(
    ("options", "copies"),
    [
        ({}, 1),
        ({"independent": "first"}, 1),
        ({"independent": ["first", "third"]}, 2),
        ({"relations": False}, 3),
        ({"compat": "0.1.0"}, 3),
    ],
)
def test_equal_columns_are_stored_once_unless_told_otherwise(options, copies, tmp_path):
    noise = pa.array([pow(7, row + 99, 2**61 - 1) for row in range(1000)])
    table = pa.table({"first": noise, "second": noise, "third": noise})
    vlcc.write(table, tmp_path / "a.vlcc", **options)
    vlcc.convert(tmp_path / "a.vlcc", tmp_path / "b.vlcc", **options)
    for path in tmp_path.iterdir():
        assert round(path.stat().st_size / noise.nbytes) == copies
        assert vlcc.open(path).take(range(1000)) == table


NUMBERS = pa.table({"n": [1]})
NOT_TEXT = pa.table({"s": pa.array([b"\xff"]).view(pa.string())})
ODD_FIELD = pa.schema([("n", pa.int8()), pa.field("odd", pa.int8(), metadata={"k": b"\xff"})])
TOO_WIDE = pl.DataFrame({"n": [1], "wide": pl.Series([[1]], dtype=pl.List(pl.Int128))})
NO_ENTRY = pa.table({"d": pa.DictionaryArray.from_arrays([5], ["a"], safe=False)})


@pytest.mark.parametrize(
    ("data", "name", "options", "error", "message"),
    [
        ([{"n": 1}], "a", {}, TypeError, "cannot write a list"),
        (pd.Series([1]), "a", {}, TypeError, "cannot write a single column"),
        (NUMBERS, "absent/a", {}, FileNotFoundError, "absent"),
        (NUMBERS, "a", {"profile": "tiny"}, ValueError, "fast, balanced or small"),
        (NUMBERS, "a", {"compat": "0.0.9"}, ValueError, 'no release is known as "0.0.9"'),
        (NUMBERS, "a", {"relations": ["n"]}, TypeError, "relations is True or False"),
        (NUMBERS, "a", {"independent": [0]}, TypeError, "independent is a column's name"),
        (NUMBERS, "a", {"independent": "m"}, ValueError, 'no column "m"'),
        (NUMBERS, "a", {"row_group_rows": 2**30}, ValueError, "row_group_rows"),
        (NUMBERS.replace_schema_metadata({"k": b"\xff"}), "a", {}, ValueError, "metadata.*utf-8"),
        (ODD_FIELD.empty_table(), "a", {}, ValueError, 'metadata of column "odd".*utf-8'),
        (TOO_WIDE, "a", {}, ValueError, r'"wide" has type List\(Int128\)'),
        (NOT_TEXT, "a", {}, ValueError, '"s" is malformed.*UTF-8'),
        (NO_ENTRY, "a", {}, ValueError, '"d" is malformed'),
    ],
)
def test_wrong_calls(data, name, options, error, message, tmp_path):
    with pytest.raises(error, match=message):
        vlcc.write(data, tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("form", [lambda frame: frame, pa.table, pa.RecordBatch.from_pandas])
def test_a_table_with_no_rows_keeps_its_categories(tmp_path, form):
    frame = pd.DataFrame({"c": pd.Categorical([], ["z", "a"], ordered=True)})
    vlcc.write(form(frame), tmp_path / "t.vlcc")
    column = vlcc.open(tmp_path / "t.vlcc").take([]).column("c").combine_chunks()
    assert column.dictionary.to_pylist() == ["z", "a"]
