"""`with_format("numpy")`, and dicts of arrays on the way in."""

import pickle
from datetime import date
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from numpy.testing import assert_array_equal
from support import plain

import vlcc

DTYPES = ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"]
DTYPES += ["M8[D]", "M8[s]", "M8[ns]", "m8[ms]"]
LISTS = [pa.list_, pa.large_list, pa.list_view, pa.large_list_view]


def assert_same(found, wanted):
    assert_array_equal(found, wanted, strict=True)


@pytest.mark.parametrize("shape", [(), (3,), (0,), (1,), (2, 3), (2, 1, 4)], ids=str)
@pytest.mark.parametrize("dtype", DTYPES)
def test_arrays_come_back_with_their_dtype_and_shape(saved, dtype, shape):
    array = np.random.default_rng(1).integers(0, 2 if dtype == "?" else 99, (9, *shape))
    array = array.astype(dtype)
    file = saved({"x": array}).with_format("numpy")
    for key in ([8, 0, 8], slice(2, 7), slice(None, None, -2), slice(3, 3), [], -1):
        assert_same(file[key]["x"], array[key])
    assert_same(file.take(np.array([4, 1]))["x"], array[[4, 1]])
    assert_same(np.array([row["x"] for row in file]), array)


def test_arrays_are_writable_and_share_nothing(saved):
    ids = [np.arange(row) for row in range(1, 5)]
    columns = {"a": ids, "b": ids, "m": np.ones((4, 2)), "zero": np.zeros(4, "i8")}
    file = saved(columns).with_format("numpy")
    for read in (lambda: file.take([3, 3]), lambda: file[2:], lambda: next(file.shuffled(2))):
        batch, before = read(), plain(read())
        for array in (batch["a"][0], batch["m"], batch["zero"]):
            array += 7
        assert plain(batch["a"][1]) == before["a"][1]
        assert plain(batch["b"]) == before["b"]
        assert plain(read()) == before


def test_the_plain_table_is_unchanged(file, table):
    arrays = file.select(["id", "city"]).with_format("numpy")
    assert file.take([1]) == table.take([1])
    assert arrays.read() == arrays.with_format(None)[:] == table.select(["id", "city"])
    assert plain(arrays.take([2, 1], columns=["city"])) == {"city": ["Oslo", "Lima"]}
    file.close()
    assert plain(arrays[True]) == {"id": 1, "city": "Lima"}
    with pytest.raises(ValueError, match="closed"):
        file.with_format("numpy")


@pytest.mark.parametrize("kind", LISTS)
def test_lists_are_views_or_padded(saved, kind):
    ids = pa.array([[1, 2, 3], [], [4], [5, 6]], kind(pa.int16()))
    file = saved(pa.table({"ids": ids, "labels": ids})).with_format("numpy", pad={"labels": -100})
    batch = pickle.loads(pickle.dumps(file)).take([3, 1, 2])
    assert_same(batch["labels"], np.array([[5, 6], [-100, -100], [4, -100]], "i2"))
    assert plain(batch["ids"]) == [[5, 6], [], [4]]
    assert all(row.dtype == "i2" and not row.flags.owndata for row in batch["ids"])
    assert file.take([1])["labels"].shape == (1, 0)
    assert file.take([])["labels"].shape == (0, 0)
    assert plain(file[2]) == plain(list(file)[2]) == {"ids": [4], "labels": [4]}
    assert plain(file.__getitems__([2, 3]))[0] == {"ids": [4], "labels": [4, -100]}
    assert list(file.select(["ids"])[:2]) == ["ids"]


def test_lists_of_vectors(saved):
    frames = [np.arange(2 * rows, dtype="f4").reshape(rows, 2) for rows in (2, 0, 1)]
    file = saved({"frames": frames})
    for found, wanted in zip(file.with_format("numpy")[:]["frames"], frames, strict=True):
        assert_same(found, wanted)
    padded = file.with_format("numpy", pad={"frames": 9})[1:]["frames"]
    assert_same(padded, np.array([[[9, 9]], [[0, 1]]], "f4"))


def test_a_permuted_tensor_has_its_logical_shape(saved):
    stored = np.arange(48, dtype="i4").reshape(2, 2, 3, 4)
    kind = pa.fixed_shape_tensor(pa.int32(), [2, 3, 4], permutation=[2, 0, 1])
    lists = pa.FixedSizeListArray.from_arrays(stored.ravel(), 24)
    tensors, shown = pa.ExtensionArray.from_storage(kind, lists), stored.transpose(0, 3, 1, 2)
    many = pa.ListArray.from_arrays([0, 0, 2], tensors)
    file = saved(pa.table({"t": tensors, "many": many, "padded": many}))
    batch = file.with_format("numpy", pad={"padded": 0})[:]
    assert_same(batch["t"], shown)
    assert_same(batch["many"][1], shown)
    assert_same(batch["padded"], np.stack([shown * 0, shown]))


def test_nested_and_encoded_columns(saved):
    chats = [[{"role": "user", "score": None, "ids": [1]}, None], [], None]
    columns = {
        "chat": chats,
        "point": [{"x": row, "tags": ["a"] * row} for row in range(3)],
        "grid": [[[1], [2, 3]], [None], []],
        "code": pa.array([7, 7, 9], pa.uint8()).dictionary_encode(),
        "run": pc.run_end_encode(pa.array([1.5, 1.5, 2.5])),
        "kind": pa.array(["a", None, "b"]).dictionary_encode(),
        "money": [Decimal("1.5"), None, Decimal("2.0")],
        "id": pa.array([bytes(16)] * 3, pa.uuid()),
        "nothing": [None] * 3,
    }
    file = saved(pa.table(columns)).with_format("numpy")
    batch = file[:]
    assert plain(list(file)) == file.read().to_pylist()
    assert plain(batch["chat"]) == chats
    assert_same(batch["chat"][0][0]["ids"], np.array([1]))
    assert_same(batch["point"]["x"], np.arange(3))
    assert_same(batch["grid"][0][1], np.array([2, 3]))
    assert_same(batch["code"], np.array([7, 7, 9], "u1"))
    assert_same(batch["run"], np.array([1.5, 1.5, 2.5]))
    assert (batch["kind"], batch["id"][0]) == (["a", None, "b"], UUID(int=0))


VECTOR = pa.list_(pa.int8(), 2)
NULLS = [
    (pa.array([1, 2, None]), {}, "x", 5),
    (pa.array([1.0, 2.0, None]), {}, "x", 5.0),
    (pa.array([1, 2, None]).dictionary_encode(null_encoding="encode"), {}, "x", 5),
    (pa.array([[1, 2], [3, 4], None], VECTOR), {}, "x", [5, 5]),
    (pa.array([[1, 2], [3, 4], [6, None]], VECTOR), {}, "x", [6, 5]),
    (pa.array([[1, 2], [], [None, 6]]), {}, "x", [5, 6]),
    (pa.array([[1, 2], [], [None]]), {"x": 0}, "x", [5, 0]),
    (pa.array([[1, 2], [], None]), {"x": 0}, "x", [0, 0]),
    (pa.array([[[1], [2]], [], [[], [3, None]]]), {}, "x", [[], [3, 5]]),
    (pa.array([{"n": 1}, {"n": 2}, None]), {}, "x.n", {"n": 5}),
]


@pytest.mark.parametrize(("column", "pad", "path", "filled"), NULLS)
def test_a_null_is_an_error_or_the_fill_value(saved, column, pad, path, filled):
    file = saved(pa.table({"x": column}))
    arrays = file.with_format("numpy", pad)
    assert plain(arrays[0]) == file[0]
    for read in (
        lambda: arrays.take([2, 0]),
        lambda: arrays[1:],
        lambda: arrays[-1],
        lambda: arrays.__getitems__([0, 0, 0, 2]),
        lambda: list(arrays.shuffled(2)),
    ):
        with pytest.raises(ValueError, match=f'"{path}" has a null in row 2,.*fill=."{path}": '):
            read()
    rows = file.with_format("numpy", pad, fill={path: 5}).__getitems__([0, 2])
    assert plain(rows[1]) == {"x": filled}


def test_nulls_that_can_be_held(saved):
    file = saved(pa.table({"day": [None, date(2024, 1, 2)], "s": [None, "a"], "l": [None, [1]]}))
    batch = file.with_format("numpy")[:]
    assert_same(batch["day"], np.array(["NaT", "2024-01-02"], "M8[D]"))
    assert (batch["s"][0], batch["l"][0]) == (None, None)
    fill = {"day": date(2000, 1, 1), "s": "", "l": 0}
    assert plain(file.with_format("numpy", fill=fill)[0]) == fill | {"l": []}


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("jax",), ValueError, 'must be "numpy", "torch" or None'),
        ((None, {"ids": 0}), ValueError, "need the format"),
        (("numpy", ["ids"]), TypeError, "pad must map columns to values"),
        (("numpy", {"idz": 0}), KeyError, "pad names 'idz'.*did you mean 'ids'"),
        (("numpy", None, {"q": 0}), KeyError, "fill names 'q'"),
        (("numpy", {"f": 0}), ValueError, "'f', which does not hold lists"),
        (("numpy", {"ids": -100}), ValueError, "'ids' is -100, which uint16 cannot hold"),
        (("numpy", {"ids": 0.5}), ValueError, "is 0.5, which uint16"),
        (("numpy", {"ids": "0"}), ValueError, "is '0', which uint16"),
        (("numpy", {"ids": None}), ValueError, "is None, which uint16"),
        (("numpy", {"ids": np.arange(2)}), ValueError, "which uint16"),
        (("numpy", None, {"ids": float("nan")}), ValueError, "is nan, which uint16"),
        (("numpy", None, {"f": 1e9}), ValueError, "which float16"),
        (("numpy", None, {"s": 0}), ValueError, "names the struct 's'"),
    ],
)
def test_wrong_formats(saved, arguments, error, message):
    file = saved({"ids": [np.ones(2, "u2")], "f": np.ones(1, "f2"), "s": {"x": [1]}})
    with pytest.raises(error, match=message):
        file.with_format(*arguments)


@pytest.mark.parametrize("form", [list, np.array, pa.array, lambda mask: list(np.array(mask))])
def test_a_mask_is_never_rows_0_and_1(file, form):
    for each in (file, file.select(["id"]).with_format("numpy")):
        for call in (each.take, each.__getitems__):
            with pytest.raises(TypeError, match="not booleans"):
                call(form([False, False, True]))


def test_arrays_of_any_memory_layout_are_written(saved):
    numbers = np.arange(24).reshape(3, 8)
    columns = {
        "swapped": numbers.astype(">i4"),
        "fortran": np.asfortranarray(numbers.reshape(3, 2, 4)),
        "strided": numbers[::-1, ::2],
        "masked": np.ma.masked_equal(numbers[:, :2], 9),
        "text": np.array(["a\0b", "é", ""]),
        "bytes": np.array([b"a\0b", b"", b"c"]),
        "objects": np.array(["a", None, "c"], object),
        "ragged": [np.array([1], "u1"), None, np.array([])],
        "list": ["x", "y", "z"],
    }
    records = np.array([(1, 0.5), (2, 1.5), (3, 2.5)], [("n", "i1"), ("x", "f4")])
    file = saved(columns | {"records": records, "nan": np.full(3, np.nan)})
    assert file.read(list(columns)).to_pydict() == plain(
        columns | {"fortran": numbers.reshape(3, 8)}
    )
    assert file[1]["records"] == {"n": 2, "x": 1.5}
    assert np.isnan(file[1]["nan"])
    assert file.schema.field("ragged").type == pa.list_(pa.uint8())


def test_a_unit_that_arrow_lacks_is_a_note(saved):
    hours = np.array(["2024-01-01T05", "NaT"], "M8[h]")
    with pytest.warns(UserWarning, match=r'"at" is stored as datetime64\[s\]'):
        assert_array_equal(saved({"at": hours}).with_format("numpy")[:]["at"], hours)


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        ({"a": np.ones(2), "b": np.ones((3, 2))}, ValueError, '"b" has 3 rows, but "a" has 2'),
        ({"a": np.ones(2, complex)}, ValueError, '"a" has dtype complex128'),
        ({"a": np.array([2**40], "M8[D]")}, ValueError, '"a" has a value of datetime64'),
        ({"a": np.array([1], "M8[ps]")}, ValueError, '"a" cannot be stored'),
        ({"a": [1, "x"]}, ValueError, '"a" cannot be stored'),
        ({"a": [2**70]}, ValueError, '"a" cannot be stored'),
        ({"a": [np.ones(1, "i8"), np.ones(1)]}, ValueError, '"a" has arrays that differ'),
        ({"a": np.float32(1)}, TypeError, '"a" is a float32, but must be an array'),
        ({"a": "text"}, TypeError, '"a" is a str'),
        ({1: np.ones(1)}, TypeError, "must be text, not 1"),
    ],
)
def test_dicts_that_cannot_be_written(columns, error, message, tmp_path):
    with pytest.raises(error, match=message):
        vlcc.write(columns, tmp_path / "a.vlcc")
