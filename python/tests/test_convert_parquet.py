"""Parquet that pyarrow, pandas and Polars write, and our Parquet as they read it."""

import io
import json
import math
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import assert_same, imported, refused, run, stream

FAR = datetime(9999, 12, 31, 23, 59, 59, 999999)


def integers(kind):
    least = -(2 ** (kind.bit_width - 1)) if pa.types.is_signed_integer(kind) else 0
    return pa.array([least, None, least + 2**kind.bit_width - 1], kind)


def decimals(kind):
    most = Decimal((0, [9] * kind.precision, -kind.scale))
    return pa.array([most, None, most.copy_negate()], kind)


def extended(kind, values):
    return pa.ExtensionArray.from_storage(kind, pa.array(values, kind.storage_type))


def pyarrow_writes(kind):
    try:
        pq.write_table(pa.table({"x": pa.nulls(1, kind)}), pa.BufferOutputStream())
    except pa.ArrowNotImplementedError:
        return False
    return True


# The oldest pyarrow that we support has no Parquet form for these.
NARROW_DECIMALS = list(filter(pyarrow_writes, [pa.decimal32(9, 2), pa.decimal64(18, 0)]))
LEAVES = [
    pa.nulls(3),
    pa.array([True, None, False]),
    *(integers(pa.type_for_alias(f"{u}int{n}")) for u in ("", "u") for n in (8, 16, 32, 64)),
    *(pa.array([-0.0, None, math.nan]).cast(f"float{bits}") for bits in (16, 32, 64)),
    *(decimals(pa.decimal128(digits, 1)) for digits in (1, 9, 10, 18, 19, 38)),
    *map(decimals, [*NARROW_DECIMALS, pa.decimal256(76, 40)]),
    *(pa.array(["é\0", None, ""], kind) for kind in (pa.utf8(), pa.large_utf8(), pa.string_view())),
    *(pa.array([b"\xff", None, b"\0"], kind) for kind in (pa.binary(), pa.binary(1))),
    pa.array([date.min, None, date.max]),
    pa.array([time.min, None, time(23, 59, 59, 999000)], pa.time32("ms")),
    *(pa.array([time.min, None, time.max], pa.time64(unit)) for unit in ("us", "ns")),
    *(
        pa.array([-1, None, 2**40], pa.timestamp(unit, zone))
        for unit in ("ms", "us", "ns")
        for zone in (None, "UTC", "Asia/Tokyo", "-03:30")
    ),
    *(pa.array([-1, None, 2**30], pa.duration(unit)) for unit in ("s", "ms", "us", "ns")),
    pa.array(["b", None, "a"]).dictionary_encode(),
    extended(pa.uuid(), [bytes(range(16)), None, bytes(16)]),
    extended(pa.json_(), ["[1]", None, '"[1]"']),
]
NESTINGS = {
    "flat": lambda leaf: leaf,
    "list": lambda leaf: pa.ListArray.from_arrays([0, 2, None, 3], leaf),
    "large": lambda leaf: pa.LargeListArray.from_arrays([0, 0, 1, 3], leaf),
    "fixed": lambda leaf: pa.FixedSizeListArray.from_arrays(leaf, 1),
    "struct": lambda leaf: pa.StructArray.from_arrays([leaf, leaf], ["a", "b"]),
    "map": lambda leaf: pa.MapArray.from_arrays([0, 1, 1, 3], pa.array([1, 2, 2]), leaf),
}


def every_type(nest):
    return pa.table({str(leaf.type): nest(leaf) for leaf in LEAVES})


def skip_if_pyarrow_is_no_reference(nesting):
    """The oldest pyarrow that we support ignores the stored Arrow schema within maps."""
    probe, out = pa.table({"x": NESTINGS[nesting](pa.nulls(3, pa.large_utf8()))}), io.BytesIO()
    pq.write_table(probe, out)
    if pq.read_table(out).schema != probe.schema:
        pytest.skip(f"pyarrow {pa.__version__} does not restore the types within a {nesting}")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.parquet"


@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize("nesting", NESTINGS)
def test_every_type_reads_as_in_pyarrow(file, nesting, store_schema):
    if store_schema:
        skip_if_pyarrow_is_no_reference(nesting)
    pq.write_table(every_type(NESTINGS[nesting]), file, store_schema=store_schema)
    wanted = pq.read_table(file, arrow_extensions_enabled=True)
    assert_same(imported(file)[0], wanted)


@pytest.mark.parametrize(
    "options",
    [
        {"version": "1.0", "use_dictionary": False, "coerce_timestamps": "us"},
        {"data_page_version": "2.0", "row_group_size": 1, "compression": "brotli"},
        {"store_decimal_as_integer": True, "compression": "lz4", "write_page_index": True},
        {"write_page_checksum": True, "compression": "gzip", "use_compliant_nested_type": False},
    ],
)
def test_the_way_of_writing_changes_no_value(file, options):
    pq.write_table(every_type(NESTINGS["list"]), file, allow_truncated_timestamps=True, **options)
    assert_same(imported(file)[0], pq.read_table(file))


@pytest.mark.parametrize("nesting", NESTINGS)
def test_pyarrow_reads_every_type_that_we_write(file, nesting):
    skip_if_pyarrow_is_no_reference(nesting)
    table = every_type(NESTINGS[nesting])
    stream(table, file.with_suffix(".arrows"))
    notes = run(file.with_suffix(".arrows"), file).splitlines()
    assert len(notes) == 4
    assert all("see integers, which count" in note for note in notes)
    assert_same(pq.read_table(file), table)
    assert_same(imported(file)[0], table)


@pytest.mark.parametrize("nesting", ["flat", "map"])
@pytest.mark.parametrize(("first", "unit"), [(datetime(1678, 1, 1), "ns"), (FAR, "us")])
def test_int96_gets_the_finest_unit_that_holds_it(file, nesting, first, unit):
    times = pa.array([datetime(2020, 1, 1), None, first])
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False, "row_group_size": 1}
    pq.write_table(pa.table({"t": NESTINGS[nesting](times)}), file, **options)
    table, notes = imported(file)
    assert f"timestamp[{unit}]" in str(table["t"].type)
    assert table["t"].cast(NESTINGS[nesting](times).type).chunk(0) == NESTINGS[nesting](times)
    assert ("read in microseconds" in notes) if unit == "us" else notes == ""


def test_int96_that_no_unit_holds_is_refused(file):
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    table = pa.table({"t": [datetime(2020, 1, 1), FAR]})
    pq.write_table(table, file, use_dictionary=False, compression="none", **options)
    midnight = bytes(8) + (2458850).to_bytes(4, "little")
    file.write_bytes(file.read_bytes().replace(midnight, b"\1" + midnight[1:]))
    assert 'column "t": no timestamp type holds all its INT96 values' in refused(file)


def test_int96_files_share_a_unit(tmp_path):
    (tmp_path / "t").mkdir()
    times = [datetime(2020, 1, 1), FAR]
    for number, moment in enumerate(times):
        path = tmp_path / f"t/{number}.parquet"
        options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
        pq.write_table(pa.table({"t": [moment]}), path, **options)
    assert imported(tmp_path / "t")[0]["t"].to_pylist() == times


@pytest.mark.parametrize("options", [{}, {"use_deprecated_int96_timestamps": True}])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_zone_outlives_a_change_of_unit(file, unit, options):
    moment = datetime(2024, 1, 1, tzinfo=UTC)
    column = pa.array([moment], pa.timestamp(unit, "Asia/Tokyo"))
    both = pa.table({"t": column, "l": pa.ListArray.from_arrays([0, 1], column)})
    pq.write_table(both, file, **(options or {"coerce_timestamps": "ms"}))
    table, notes = imported(file)
    assert table["t"].type.tz == table["l"].type.value_type.tz == "Asia/Tokyo"
    assert table.to_pylist() == [{"t": moment, "l": [moment]}]
    assert (table["t"].type.unit == unit) == (notes == "")


@pytest.mark.parametrize(
    ("categories", "options", "is_held"),
    [
        (["c", "unused", "b", "a"], {}, True),
        (["c", "unused", "b", "a"], {"row_group_size": 1}, True),
        (["c", "b", "a"], {"use_dictionary": False}, False),
        ([30, 20, 10], {}, False),
        ([2.5, -0.0, 1.0], {}, False),
        ([True, False], {}, False),
        ([pd.Timestamp(2021, 1, 1), pd.Timestamp(2020, 1, 1)], {}, False),
        ([Decimal(3), Decimal(1)], {}, False),
    ],
)
def test_categories_are_in_their_true_order_or_in_none(file, categories, options, is_held):
    values = [categories[-1], None, categories[0], categories[-1]]
    frame = pd.DataFrame({"c": pd.Categorical(values, categories, ordered=True)})
    frame.to_parquet(file, **options)
    table, notes = imported(file)
    assert table["c"].to_pylist() == values
    assert table["c"].type.ordered == is_held == ("not ordered" not in notes)
    if is_held:
        pd.testing.assert_frame_equal(table.to_pandas(), frame)


@pytest.mark.parametrize("row_group_size", [100, 200])
def test_batches_with_other_categories_lose_their_order_and_no_value(file, row_group_size):
    def chunk(prefix):
        words = [f"{prefix}{n}" for n in range(100)]
        return pa.DictionaryArray.from_arrays(pa.array(range(100), pa.int8()), words, ordered=True)

    column = pa.chunked_array([chunk("a"), chunk("b")])
    pq.write_table(pa.table({"c": column}), file, row_group_size=row_group_size)
    table, notes = imported(file)
    assert table["c"].to_pylist() == column.to_pylist()
    assert not table["c"].type.ordered
    assert "not ordered" in notes


def test_an_export_claims_no_order_that_it_lacks(file):
    grades = pa.DictionaryArray.from_arrays([2, 0, 1], ["low", "mid", "high"], ordered=True)
    table = pa.table({"g": grades, "l": NESTINGS["large"](grades)})
    stream(table, file.with_suffix(".arrows"))
    assert run(file.with_suffix(".arrows"), file).count("written as not ordered") == 2
    back = pq.read_table(file)
    assert back.to_pylist() == table.to_pylist()
    assert "ordered=1" not in str(back.schema)


@pytest.mark.parametrize(
    "column",
    [
        pa.array([1, None, 1], pa.timestamp("s", "Asia/Tokyo")),
        pa.array([1, None, 1], pa.timestamp("s")).dictionary_encode(),
        pa.array([1, None, 1], pa.time32("s")),
        pa.array([[date.max], None, []], pa.list_view(pa.date64())),
        pa.DictionaryArray.from_arrays([1, None, 0], pa.array([[1], []])),
        pa.DictionaryArray.from_arrays([1, None, 0], pa.array([Decimal(1), None])),
        pa.RunEndEncodedArray.from_arrays([2, 3], pa.array(["a", None])),
    ],
    ids=lambda column: str(column.type),
)
def test_a_type_that_parquet_lacks_changes_with_a_note(file, column):
    stream(pa.table({"v": column}), file.with_suffix(".arrows"))
    assert 'column "v": Parquet has no' in run(file.with_suffix(".arrows"), file)
    assert pq.read_table(file)["v"].to_pylist() == column.to_pylist()


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (pa.array([2**40]).cast(pa.decimal128(30, 0)).view(pa.decimal128(5, 0)), "more digits"),
        (pa.array([pa.MonthDayNano([1, 1, 1])]), "finer than a millisecond"),
        (pa.array([pa.MonthDayNano([-1, 0, 0])]), "negative"),
    ],
)
def test_a_value_that_parquet_cannot_hold_is_refused(file, column, words):
    stream(pa.table({"v": column}), file.with_suffix(".arrows"))
    message = refused(file.with_suffix(".arrows"), file)
    assert 'column "v"' in message
    assert words in message


@pytest.mark.parametrize("use_dictionary", [True, False])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_a_flipped_bit_fails_its_page_checksum(file, use_dictionary, version):
    options = {"compression": "none", "write_page_checksum": True, "write_statistics": False}
    table = pa.table({"a": [1], "word": ["precious"]})
    pq.write_table(table, file, use_dictionary=use_dictionary, data_page_version=version, **options)
    file.write_bytes(file.read_bytes().replace(b"precious", b"qrecious"))
    message = refused(file)
    assert 'column "word", row group 0' in message
    assert "checksum" in message


def test_lists_and_maps_get_the_names_in_the_spec(file):
    pairs = pa.array([[("a", [1])]], pa.map_(pa.string(), pa.large_list(pa.int8())))
    table = pa.table({"l": [[[1]]], "v": pa.array([[1]], pa.list_(pa.int8(), 1)), "m": pairs})
    stream(table, file.with_suffix(".arrows"))
    run(file.with_suffix(".arrows"), file)
    assert [column.path for column in pq.ParquetFile(file).schema] == [
        "l.list.element.list.element",
        "v.list.element",
        "m.key_value.key",
        "m.key_value.value.list.element",
    ]
    assert pq.read_table(file).to_pylist() == table.to_pylist()
    assert_same(imported(file)[0], table)


def test_batches_that_share_a_large_dictionary_share_a_row_group(file):
    words = pa.array([f"{number:0100}" for number in range(20_000)]).dictionary_encode()
    table = pa.Table.from_batches(pa.table({"v": words}).to_batches(100))
    stream(table, file.with_suffix(".arrows"))
    run(file.with_suffix(".arrows"), file)
    assert pq.read_metadata(file).num_row_groups == 1
    assert pq.read_table(file)["v"].to_pylist() == words.to_pylist()


def test_text_that_is_not_utf8_is_refused(file):
    table = pa.table({"name": [1]})
    pq.write_table(table.replace_schema_metadata({"a": "b", "origin": b"K\xf6ln"}), file)
    assert "utf8" in refused(file).lower().replace("-", "")
    pq.write_table(
        table.cast(pa.schema([pa.field("name", "int64", metadata={"k": b"\xff"})])), file
    )
    assert "of column 0 is not UTF-8" in refused(file)
    pq.write_table(table, file, store_schema=False)
    file.write_bytes(file.read_bytes().replace(b"name", b"n\xe4me"))
    assert "utf8" in refused(file).lower().replace("-", "")
    texts = pa.table({"j": extended(pa.json_(), ['"precious"'])})
    pq.write_table(texts, file, compression="none", store_schema=False)
    file.write_bytes(file.read_bytes().replace(b"precious", b"pr\xe9cious"))
    assert 'column "j"' in refused(file)
    assert "UTF-8" in refused(file)


@pytest.mark.parametrize("last", [[3, 4], []])
def test_joined_files_are_refused(file, last):
    def contents(values):
        pq.write_table(pa.table({"n": pa.array(values, pa.int64())}), file)
        return file.read_bytes()

    file.write_bytes(contents([1, 2]) + contents(last))
    assert "several files joined together" in refused(file)


def test_a_stale_arrow_schema_is_ignored(file):
    pq.write_table(pa.table({"old": ["x"]}), file)
    stale, table = pq.read_metadata(file).metadata, pa.table({"a": [1], "b": [2]})
    with pq.ParquetWriter(file, table.schema, store_schema=False) as writer:
        writer.write(table)
        writer.add_key_value_metadata(stale)
    found, notes = imported(file)
    assert found.to_pylist() == table.to_pylist()
    assert "is ignored" in notes


def test_pandas_gets_its_frame_back(file):
    frame = pd.DataFrame(
        {
            "n": pd.array([1, None], "Int64"),
            "period": pd.period_range("2020-01", periods=2, freq="M"),
            "bins": pd.interval_range(0, 2),
            "span": pd.to_timedelta([1, None], "D"),
            "at": pd.date_range("2020-03-29", periods=2, tz="Europe/Oslo"),
            "kind": pd.Categorical(["b", "a"]),
        },
        pd.Index(["x", "y"], name="id"),
    )
    frame.to_parquet(file)
    pd.testing.assert_frame_equal(imported(file)[0].to_pandas(), frame)
    run(f"{file}.vlcc", file)
    pd.testing.assert_frame_equal(pd.read_parquet(file), frame, check_categorical=False)


def test_polars_gets_its_frame_back(file):
    frame = pl.DataFrame(
        {
            "grade": pl.Series(["high", None, "low"], dtype=pl.Enum(["low", "mid;", "high"])),
            "kind": pl.Series(["b", "a", None], dtype=pl.Categorical),
            "vector": pl.Series([[1, 2], None, [3, None]], dtype=pl.Array(pl.Int8, 2)),
            "nested": [{"a": ["x"]}, None, {"a": None}],
            "at": pl.Series([FAR, None, datetime(1, 1, 1)]).dt.replace_time_zone("UTC"),
            "span": [timedelta(-1), None, timedelta(0, 0, 1)],
            "clock": [time.max, None, time.min],
            "money": pl.Series([Decimal("1.10"), None, Decimal(-2)], dtype=pl.Decimal(38, 2)),
            "nothing": [None] * 3,
        }
    )
    frame.write_parquet(file, row_group_size=2)
    table, _ = imported(file)
    assert pl.from_arrow(table).to_dicts() == frame.to_dicts()
    if pq.read_schema(file).field("grade").type.ordered:
        assert table["grade"].type.ordered
        assert table["grade"].chunk(0).dictionary.to_pylist() == ["low", "mid;", "high"]
    run(f"{file}.vlcc", file)
    assert pl.read_parquet(file).equals(frame)
    assert pl.read_parquet(file).schema == frame.schema


@pytest.mark.parametrize("writer", ["pyarrow", "polars"])
def test_partitions_come_back(tmp_path, writer):
    table = pa.table({"n": [0, 1, 2], "year": [2020, None, 2021], "city": ["a/b", "é =%", None]})
    if writer == "polars":
        pl.from_arrow(table).write_parquet(tmp_path / "t", partition_by=["year", "city"])
    else:
        pq.write_to_dataset(table, tmp_path / "t", ["year", "city"])
    assert imported(tmp_path / "t")[0].sort_by("n").to_pylist() == table.to_pylist()


def test_text_keeps_the_instant_of_a_local_mean_time(tmp_path):
    moment = datetime(1880, 1, 1, tzinfo=UTC)
    stream(pa.table({"t": pa.array([moment], pa.timestamp("s", "Asia/Tokyo"))}), tmp_path / "a")
    run(tmp_path / "a", tmp_path / "a.jsonl")
    assert datetime.fromisoformat(json.loads((tmp_path / "a.jsonl").read_text())["t"]) == moment
