"""On every way in and out, a value is kept or refused, and a change of type is a warning."""

import ctypes
import io
import warnings
from datetime import UTC, date, datetime, time
from decimal import Decimal
from types import SimpleNamespace
from uuid import UUID
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import vlcc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def labels(table):
    return table.to_pandas().index.tolist()


def test_a_named_range_index_stays_with_its_rows(saved):
    frame = pd.DataFrame({"v": [*"abc"]}, pd.RangeIndex(100, 103, name="id"))
    file = saved(frame)
    assert labels(file.take([2, 0, 1])) == [102, 100, 101]
    pd.testing.assert_frame_equal(file.read().to_pandas(), frame)


@pytest.mark.parametrize("index", [pd.RangeIndex(100, 103, name="id"), pd.RangeIndex(9, 3, -2)])
def test_a_range_in_metadata_never_labels_other_rows(saved, index):
    file = saved(pa.Table.from_pandas(pd.DataFrame({"v": [0, 1, 2]}, index)))
    for whole in (file.read(), file[:], file.batches().read_all()):
        assert labels(whole) == list(index)
    twice = vlcc.open(file.files * 2)
    for part in (
        file.take([2, 0, 1]),
        file[::-1],
        next(file.shuffled(3)),
        twice[1:4],
        twice.read(filter="v < 1 or v > 1")[:3],
        list(twice.batches())[1],
    ):
        assert (labels(part), part.to_pandas().index.name) == ([0, 1, 2], None)


FRAME = pd.DataFrame({"n": range(8)})
FILTERED = FRAME[FRAME.n.isin([1, 2, 7])]


def test_chunks_whose_indexes_differ_in_kind(tmp_path):
    with vlcc.Writer(tmp_path / "a.vlcc") as writer:
        for chunk in (FILTERED, FRAME[3:5], FRAME[:0]):
            writer.write(chunk)
    assert labels(vlcc.open(tmp_path / "a.vlcc").read()) == [1, 2, 7, 3, 4]

    with vlcc.Writer(tmp_path / "b.vlcc") as writer:
        writer.write(FRAME[:2])
        with pytest.raises(ValueError, match=r"index \[None\] has no column"):
            writer.write(FILTERED)
        with pytest.raises(ValueError, match=r"index \['key'\] has no column"):
            writer.write(FILTERED.rename_axis("key"))
    assert vlcc.open(tmp_path / "b.vlcc").read().to_pydict() == {"n": [0, 1]}


def test_an_index_of_another_kind_than_the_file_has_is_named(tmp_path):
    with vlcc.Writer(tmp_path / "a.vlcc") as writer:
        writer.write(FRAME.set_axis([*"abcdefgh"]))
        for chunk in (FRAME, FRAME.rename_axis("key"), FRAME.set_axis([FRAME.n, FRAME.n + 1])):
            with pytest.raises(ValueError, match="the frame's index"):
                writer.write(chunk)


NOON = datetime(2024, 1, 1, 12)


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([date(2024, 1, 1), NOON], "has a time of day"),
        ([NOON, NOON.replace(tzinfo=UTC)], "with and without a zone"),
        ([time(1, tzinfo=UTC)], "has a time zone"),
        ([[pd.Timestamp(1)]], "has nanoseconds"),
        ([{"d": pd.Timedelta(1)}], "has nanoseconds"),
        ([NOON, 5], "is a number among times"),
        ([b"a", "b"], "is text among bytes"),
        ([2**64], "cannot be stored"),
        (["\ud800"], "cannot be stored"),
    ],
)
def test_objects_that_would_change_are_refused(saved, form, values, message):
    column = values if form is dict else pd.Series(values, dtype=object)
    with pytest.raises(ValueError, match=f'column "x.*{message}'):
        saved(form({"x": column}))


def test_objects_that_are_kept(saved):
    columns = {"day": [date(2024, 1, 1), None], "at": [[NOON], None], "b": [b"a", np.nan]}
    assert list(saved(pd.DataFrame(columns))) == [
        {"day": date(2024, 1, 1), "at": [NOON], "b": b"a"},
        dict.fromkeys(columns),
    ]
    zones = [NOON.replace(tzinfo=zone) for zone in (UTC, ZoneInfo("Asia/Tokyo"))]
    with pytest.warns(UserWarning, match='"at" has several time zones'):
        assert [row["at"] for row in saved({"at": zones})] == zones


def test_a_dictionary_of_an_extension_type_is_decoded_or_refused(saved):
    ids = pa.DictionaryArray.from_arrays([0, 0], pa.array([bytes(16)], pa.uuid()))
    with pytest.warns(UserWarning, match='"id" is stored as plain values') as notes:
        assert list(saved(pa.table({"id": ids}))) == [{"id": UUID(int=0)}] * 2
    assert notes[0].filename.endswith("conftest.py")
    with pytest.raises(ValueError, match='"id" has a dictionary of an extension type'):
        saved(pa.table({"id": pa.ListArray.from_arrays([0, 2], ids)}))


def interval_type(code):
    """pyarrow cannot name these types, but it can import them from their C description."""
    capsule = pa.int8().__arrow_c_schema__()
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"arrow_schema")
    ctypes.c_char_p.from_address(address).value = code
    return pa.field(SimpleNamespace(__arrow_c_schema__=lambda: capsule)).type


@pytest.mark.parametrize(
    ("code", "stored", "wanted"),
    [(b"tiM", [-14], (-14, 0, 0)), (b"tiD", [3, -1500], (0, 3, -1_500_000_000))],
)
def test_intervals_that_pyarrow_has_no_objects_for(saved, code, stored, wanted):
    fields = pa.array([(np.int32(stored).tobytes(),)], pa.struct({"x": pa.binary(4 * len(stored))}))
    plain = fields.view(pa.struct({"x": interval_type(code)}))
    lists = pa.ListArray.from_arrays([0, 1], plain)
    table = pa.Table.from_struct_array(plain).append_column("nested", lists)
    file, value = saved(table), pa.MonthDayNano(wanted)
    row = {"x": value, "nested": [{"x": value}]}
    assert file[0] == file.__getitems__([0] * 20)[19] == file.with_format("numpy")[0] == row


def test_a_value_that_python_lacks_names_its_column(saved):
    file = saved(pa.table({"n": [1], "day": pa.array([2**31 - 1], pa.date32())}))
    with pytest.raises(OverflowError, match='column "day" has a value that Python cannot hold'):
        file[0]
    file = saved(pa.table({"t": pa.array([1000, 1001], pa.time64("ns"))}))
    assert file[0] == {"t": time(microsecond=1)}
    with pytest.raises(ValueError, match=r"cannot hold a value of time64\[ns\]"):
        file[1]


def test_what_is_no_path_says_what_to_pass(path):
    with path.open("rb") as opened:
        for wrong in (opened, [opened], io.BytesIO(path.read_bytes()), path.read_bytes(), 5):
            with pytest.raises(TypeError, match="give the file's path or URL"):
                vlcc.open(wrong)
    with pytest.raises(TypeError, match="give the file's path or URL"):
        vlcc.write(FRAME, io.BytesIO())


def test_filters_on_uuids_structs_and_tuples(saved):
    wanted = UUID("12345678-1234-5678-1234-567812345678")
    ids = pa.array([bytes(16), wanted.bytes], pa.uuid())
    file = saved(pa.table({"id": ids, "s": [{"x": 0}, {"x": 1}], "n": [0, 1]}))
    for text in (f"id = '{wanted}'", "s.x = 1", f"n in {(1,)}"):
        assert file.read(filter=text) == file[1:]


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (pl.DataFrame.write_parquet, "a Parquet file; convert it with `vlcc convert`"),
        (pl.DataFrame.write_ipc, "an Arrow IPC file; convert"),
        (pl.DataFrame.write_ipc_stream, "an Arrow IPC stream; convert"),
        (pl.DataFrame.write_ndjson, "a JSON or JSON Lines file; convert"),
        (pl.DataFrame.write_csv, "text that looks like CSV; convert"),
        (pl.DataFrame.write_avro, "an Avro file, not a .vlcc file"),
        (lambda _, path: path.write_text("Dear all, hello.\n"), "not a .vlcc file"),
    ],
)
def test_a_file_of_another_format_is_named(write, words, tmp_path):
    write(pl.DataFrame({"a": [1], "b": [2]}), tmp_path / "a.vlcc")
    with pytest.raises(vlcc.DamagedFileError, match=f"this is {words}"):
        vlcc.open(tmp_path / "a.vlcc")


@pytest.mark.parametrize(
    "column",
    [
        pa.array([(14, 3, 5)], pa.month_day_nano_interval()),
        pa.array([[Decimal(1)]], pa.list_(pa.decimal256(10, 0))),
        pa.array([Decimal(1200)], pa.decimal128(5, -2)),
        pa.array([[1]], pa.list_view(pa.int8())),
        pc.run_end_encode(pa.array([1])),
        pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1])]),
        pa.array([1], pa.timestamp("us", "+05:31")),
    ],
    ids=lambda column: str(column.type),
)
def test_polars_fails_only_on_a_column_that_it_reads(saved, column):
    frame = vlcc.scan_polars(saved(pa.table({"odd": column, "a": [7]})))
    assert frame.select("a").collect().rows() == frame.drop("odd").collect().rows() == [(7,)]
    assert frame.select(pl.len()).collect().item() == 1
    with pytest.raises((TypeError, pl.exceptions.ComputeError), match=r'"odd" has type .* lacks'):
        frame.collect()


def test_what_polars_would_change(saved):
    with pytest.warns(UserWarning, match=r'"at" of type timestamp\[s\] is given to Polars as'):
        frame = vlcc.scan_polars(saved(pa.table({"at": pa.array([2**62], pa.timestamp("s"))})))
    with pytest.raises(
        (ValueError, pl.exceptions.ComputeError), match='"at" has a value too large'
    ):
        frame.collect()
    sizes = pa.DictionaryArray.from_arrays([1], ["s", "l"], ordered=True)
    with pytest.warns(UserWarning, match='"size" of type .* as Categorical'):
        vlcc.scan_polars(saved(pa.table({"size": sizes})))
    with pytest.raises(ValueError, match='"o" has type Object'):
        saved(pl.DataFrame({"o": pl.Series([object()], dtype=pl.Object)}))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("'12:00:00+05'::timetz", "has type TIME WITH TIME ZONE, which Arrow lacks"),
        ("[{'b': '101'::bit}]", "has type STRUCT.*BIT.*, which Arrow lacks"),
        (f"[{2**127}::uhugeint]", "has a value too large"),
        ("interval '200000000 hours'", "has a value too large"),
    ],
)
def test_values_that_duckdb_would_garble(saved, value, message):
    warnings.filterwarnings("ignore", ".*UHUGEINT.* is stored as")
    with pytest.raises(ValueError, match=f'column "x" {message}') as kept:  # noqa: F841
        saved(duckdb.sql(f"select {value} x"))
    assert duckdb.sql("select 1").fetchall() == [(1,)]


def test_types_of_duckdb(saved):
    query = (
        f"select '{UUID(int=5)}'::uuid id, interval '14 months 3 days' span, [1, 2]::int[2] pair"
    )
    rest = {"span": pa.MonthDayNano([14, 3, 0]), "pair": [1, 2]}
    with pytest.warns(UserWarning, match='"id" of type UUID is stored as string'):
        assert saved(duckdb.sql(query))[0] == {"id": str(UUID(int=5)), **rest}
    lossless = duckdb.connect(config={"arrow_lossless_conversion": True})
    assert saved(lossless.sql(query))[0] == {"id": UUID(int=5), **rest}
    file = saved(lossless.sql("select '12:00:00+05'::timetz x"))  # noqa: F841, DuckDB finds it
    assert lossless.sql("select x::varchar from file").fetchall() == [("12:00:00+05",)]
