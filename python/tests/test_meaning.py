"""Values keep their meaning when tables are merged, as the libraries that wrote them read it."""

import json
import struct
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from merging import appended, in_every_way, in_folder, in_one_file, of_any_types

import vlcc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def enums(*categories, nested=False):
    series = pl.Series("v", categories, pl.Enum(categories))
    return series.to_frame().select(pl.concat_list("v")) if nested else series.to_frame()


# Polars 1.33 exports an Enum as not ordered, so Enums that differ merge into a Categorical.
ENUMS_ARE_ORDERED = enums("a").to_arrow().schema[0].type.ordered


@of_any_types
@pytest.mark.parametrize("nested", [False, True])
def test_polars_enums_get_all_categories(merged, nested, tmp_path):
    file = merged(
        [enums("lo", "hi", nested=nested), enums("lo", "mid", "hi", nested=nested)], tmp_path
    )
    for frame in (pl.DataFrame(file.read()), vlcc.scan_polars(file).collect()):
        column = frame["v"].explode() if nested else frame["v"]
        assert column.to_list() == ["lo", "hi", "lo", "mid", "hi"]
        enum = pl.Enum(["lo", "mid", "hi"])
        assert column.dtype == (enum if ENUMS_ARE_ORDERED else pl.Categorical)


@in_every_way
@pytest.mark.parametrize("second", [("hi", "lo"), ("lo", "mid", "hi"), ("x", "y")])
def test_polars_enums_keep_their_values_in_any_case(merged, second, tmp_path):
    file = merged([enums("lo", "hi"), enums(*second)], tmp_path)
    for frame in (pl.DataFrame(file.read()), vlcc.scan_polars(file).collect()):
        assert frame["v"].to_list() == ["lo", "hi", *second]


@of_any_types
@pytest.mark.skipif(not ENUMS_ARE_ORDERED, reason="this Polars exports an Enum as not ordered")
def test_polars_enums_outgrow_their_keys(merged, tmp_path):
    words = [f"w{number}" for number in range(300)]
    frame = pl.DataFrame(merged([enums(*words[:200]), enums(*words[199:])], tmp_path).read())
    assert (frame["v"].dtype, frame["v"].to_list()) == (pl.Enum(words), words[:200] + words[199:])


def ranks(*categories):
    return pd.DataFrame({"v": pd.Categorical(categories, categories, ordered=True)})


@in_every_way
def test_ordered_categories(merged, tmp_path):
    column = (
        merged([ranks("mid", "high"), ranks("low", "mid", "high")], tmp_path).read().to_pandas().v
    )
    assert column.tolist() == ["mid", "high", "low", "mid", "high"]
    if merged is in_one_file:
        assert not column.cat.ordered
    else:
        assert column.dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)


@in_every_way
@pytest.mark.parametrize("second", [("high", "low"), ("low", "mid")])
def test_orders_that_conflict_or_leave_a_choice(merged, second, tmp_path):
    column = merged([ranks("low", "high"), ranks(*second)], tmp_path).read().to_pandas().v
    assert (column.tolist(), column.cat.ordered) == (["low", "high", *second], False)


def test_a_writer_warns_when_it_drops_an_order(tmp_path):
    with pytest.warns(UserWarning, match='column "v" is stored as not ordered'):
        in_one_file([ranks("low", "high"), ranks("high", "low")], tmp_path)


@pytest.mark.parametrize("merged", [in_folder, appended, in_one_file])
def test_more_categories_than_their_keys_can_name(merged, tmp_path):
    words = [f"w{number}" for number in range(200)]
    frames = [
        pd.DataFrame({"v": pd.Categorical(part), "id": part}) for part in (words[:100], words[100:])
    ]
    file = merged(frames, tmp_path)
    arrays = file.with_format("numpy")
    (batch,) = arrays.shuffled(200)
    assert batch["v"] == batch["id"]
    assert sorted(batch["v"]) == sorted(words)
    assert arrays[:]["v"] == arrays.take(range(200))["v"] == words
    vlcc.add_index(tmp_path, "id")
    for table in (file.read(), file.take(range(200)), vlcc.open(tmp_path).by("id").take(words)):
        assert table["v"].to_pylist() == table.to_pandas().v.tolist() == words
    assert sorted(next(file.shuffled(200))["v"].to_pylist()) == sorted(words)


def test_categories_that_two_frames_share_do_not_repeat(tmp_path):
    words = [f"w{number}" for number in range(150)]
    frames = [pd.DataFrame({"v": pd.Categorical(part)}) for part in (words[:100], words[50:])]
    file = in_one_file(frames, tmp_path)
    assert file.read().to_pandas().v.tolist() == words[:100] + words[50:]
    assert file.take([50, 100]).to_pandas().v.tolist() == ["w50", "w50"]


@of_any_types
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (pd.array([1], "Int8"), pd.array([300, None], "Int16")),
        (pd.array([1], "Int8"), pd.array([0.5], "Float32")),
        (pd.array([1], "int64"), pd.array([2**60 + 1, None], "Int64")),
        (pd.array([-1], "int8[pyarrow]"), pd.array([200], "uint8[pyarrow]")),
    ],
)
def test_pandas_dtypes_hold_the_values_of_all_frames(merged, first, second, tmp_path):
    column = merged([pd.DataFrame({"v": first}), pd.DataFrame({"v": second})], tmp_path).read()
    assert column.to_pandas().v.dropna().tolist() == [*first, *second.dropna()]


@in_every_way
def test_pandas_keeps_a_stored_index_and_what_frames_agree_on(merged, tmp_path):
    frames = [pd.DataFrame({"v": [n]}, pd.Index([f"r{n}"], name="id")) for n in range(2)]
    for number, frame in enumerate(frames):
        frame.attrs = {"part": number}
    found = merged(frames, tmp_path).read().to_pandas()
    pd.testing.assert_frame_equal(found, pd.concat(frames))
    assert found.attrs == {}


@in_every_way
def test_ranges_that_follow_on_label_all_rows(merged, tmp_path):
    frame = pd.DataFrame({"v": range(6)}, pd.RangeIndex(10, 16, name="id"))
    tables = [pa.Table.from_pandas(frame.iloc[start : start + 2]) for start in (0, 2, 4)]
    pd.testing.assert_frame_equal(merged(tables, tmp_path).read().to_pandas(), frame)


def test_categories_of_intervals_and_periods_keep_their_values(saved):
    frame = pd.DataFrame(
        {
            "bin": pd.cut([1, 9], [0, 5, 10]),
            "month": pd.Categorical(pd.period_range("2024", periods=2, freq="M")),
        }
    )
    try:
        pa.Table.from_pandas(frame)
    except pa.ArrowInvalid:
        # pyarrow 21 cannot convert categories of periods itself.
        frame = frame[["bin"]]
    with pytest.warns(UserWarning, match="is stored as plain values"):
        found = saved(frame).read().to_pandas()
    assert found.to_dict("list") == frame.to_dict("list")


class Wkb(pa.ExtensionType):
    def __init__(self, parameters=b""):
        self.parameters = parameters
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return self.parameters

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, parameters):
        return cls(parameters)


@pytest.fixture
def wkb():
    pa.register_extension_type(Wkb())
    yield
    pa.unregister_extension_type("geoarrow.wkb")


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="no GEOMETRY in this pyarrow")
@pytest.mark.parametrize("store_schema", [False, True])
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"crs": "OGC:CRS84"},
        {"crs": "EPSG:3857"},
        {"crs": "srid:5070"},
        {"crs": {"type": "ProjectedCRS", "id": {"authority": "EPSG", "code": 3857}}},
        {"crs": "EPSG:4326", "edges": "spherical"},
        {"crs": "EPSG:4269", "edges": "spherical"},
    ],
)
def test_parquet_geometry_keeps_its_type_and_crs(wkb, parameters, store_schema, tmp_path):
    points = pa.array([struct.pack("<BIdd", 1, 1, 3, 4), None])
    text = json.dumps(parameters, separators=(",", ":"))
    shapes = pa.ExtensionArray.from_storage(Wkb(text.encode()), points)
    source, stored, back = (Path(tmp_path, name) for name in ("a.parquet", "a.vlcc", "b.parquet"))
    table = pa.table({"g": shapes, "l": pa.ListArray.from_arrays([0, 1, 2], shapes)})
    pq.write_table(table, source, store_schema=store_schema)
    vlcc.convert(source, stored)
    vlcc.convert(stored, back)

    def types(path):
        return [json.loads(column.logical_type.to_json()) for column in pq.ParquetFile(path).schema]

    if store_schema and not parameters and "crs" not in types(source)[0]:
        # pyarrow 21 writes Parquet's default CRS beside an Arrow schema that says it is unknown.
        assert types(back) == [each | {"crs": "srid:0"} for each in types(source)]
    else:
        assert types(back) == types(source)
    assert types(back)[0]["Type"] in ("Geometry", "Geography")
    assert vlcc.open(stored).schema.field("g").type.extension_name == "geoarrow.wkb"
    assert pq.read_table(back).to_pylist() == table.to_pylist()
