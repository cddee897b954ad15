"""Rows by key, against dicts and SQLite."""

import pickle
import random
import sqlite3
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import in_child, plain

import vlcc

USERS = pa.table(
    {
        "user_id": ["u17", "u4", None, "u9", "u4"],
        "shop": [3, 1, 3, 3, 2],
        "order_no": [1042, 7, 8, None, 7],
        "ids": [[1, 2], [], [3], [4, 5, 6], [7]],
    }
)
ROWS = USERS.to_pylist()


@pytest.fixture
def users(saved):
    return saved(USERS, index=["user_id", ("shop", "order_no")])


def test_an_index_reads_like_a_dict(users):
    by_id = users.by("user_id")
    assert by_id["u17"] == by_id.get("u17") == ROWS[0]
    assert "u9" in by_id
    assert "nobody" not in by_id
    assert None not in by_id
    assert "\ud800" not in by_id
    assert by_id.get("nobody") is None
    assert by_id.get("nobody", 5) == 5
    assert by_id.all("u4").to_pylist() == [ROWS[1], ROWS[4]]
    assert len(by_id.all("nobody")) == 0
    by_order = users.by("shop", "order_no")
    assert by_order[3, 1042] == ROWS[0]
    assert (3, None) not in by_order
    with pytest.raises(KeyError) as raised:
        by_order[3, 1]
    assert raised.value.args == ((3, 1),)
    with pytest.raises(TypeError, match="does not list its keys"):
        list(by_id)


@pytest.mark.parametrize(
    "make",
    [
        list,
        tuple,
        iter,
        pa.array,
        pd.Series,
        pl.Series,
        lambda keys: np.array(keys, object),
        lambda keys: pa.chunked_array([keys[:1], keys[1:]]),
        lambda keys: pa.array(keys).dictionary_encode(),
        lambda keys: pa.table({"other": keys[::-1], "user_id": keys}),
    ],
)
def test_many_keys_come_in_any_container(users, make):
    keys, by_id = ["u9", "nobody", "u4", None, "u9"], users.by("user_id", repeats="first")
    assert by_id.rows(make(keys)) == pa.array([3, None, 1, None, 3], pa.uint64())
    assert by_id.take(make(keys)) == USERS.take([3, None, 1, None, 3])
    assert by_id.take(make(keys), ["shop"]).to_pydict() == {"shop": [3, None, 1, None, 3]}


def test_many_keys_of_several_columns(users):
    by_order, pairs = users.by("shop", "order_no"), [(2, 7), (9, 9), (3, 1042)]
    frame = pd.DataFrame(pairs, columns=["shop", "order_no"])[["order_no", "shop"]]
    for keys in (pairs, np.array(pairs), frame, pl.from_pandas(frame)):
        assert by_order.rows(keys).to_pylist() == [4, None, 0]
    assert by_order.take([]) == USERS[:0]


NOON = datetime(2024, 2, 29, 12, 0, 0, 250_000)
ID = UUID("12345678-9abc-def0-1234-56789abcdef0")


@pytest.mark.parametrize(
    ("column", "same", "absent", "wrong"),
    [
        (pa.array([7], pa.int8()), [7, np.int64(7), Decimal("7.0")], [263, 10**5000], [7.0, True]),
        (pa.array([2**64 - 1], pa.uint64()), [2**64 - 1], [-1, 2**64], ["1", np.True_]),
        (pa.array(["é"], pa.string_view()), ["é", np.str_("é")], ["e", ""], [b"e", 1]),
        (pa.array([b"\0"]), [b"\0", bytearray(1)], [b"", b"\0\0"], ["\0"]),
        (pa.array([ID.bytes], pa.uuid()), [ID, str(ID), ID.bytes], [UUID(int=0), b"a"], [1]),
        (
            pa.array([Decimal("19.90")], pa.decimal256(50, 2)),
            [Decimal("19.9"), Decimal("1.99E+1")],
            [20, Decimal("19.901"), Decimal("NaN"), Decimal("1E+999999"), Decimal("0E+999")],
            [19.9, "19.9"],
        ),
        (
            pa.array([NOON.date()]),
            [NOON.date(), np.datetime64("2024-02-29"), "2024-02-29"],
            [date.min, np.datetime64("NaT")],
            [NOON, 19782],
        ),
        (
            pa.array([NOON], pa.timestamp("ms")),
            [NOON, pd.Timestamp(NOON), np.datetime64(NOON, "ns")],
            [NOON + timedelta(microseconds=1), pd.Timestamp(NOON) + pd.Timedelta(1), pd.NaT],
            [NOON.replace(tzinfo=UTC), NOON.date()],
        ),
        (
            pa.array([NOON.replace(tzinfo=UTC)], pa.timestamp("ns", "Asia/Tokyo")),
            [NOON.replace(hour=13, tzinfo=timezone(timedelta(hours=1)))],
            [datetime.max.replace(tzinfo=UTC)],
            [NOON],
        ),
    ],
    ids=lambda value: str(value.type) if isinstance(value, pa.Array) else "",
)
def test_the_value_counts_and_not_its_width(saved, column, same, absent, wrong):
    file = saved(pa.table({"k": column}), index="k")
    index = file.by("k")
    same = [*same, column[0], file[0]["k"]]
    assert index.rows([*same, *absent]).to_pylist() == [0] * len(same) + [None] * len(absent)
    assert index.rows(column).to_pylist() == [0]
    for key in wrong:
        for call in (index.get, index.all, index.__contains__, lambda key: index.take([key])):
            with pytest.raises(TypeError, match="key"):
                call(key)


def test_datetimes_are_keys_before_1970_and_in_an_hour_that_comes_twice(saved):
    class NoOffset(tzinfo):
        def utcoffset(self, _):
            return None

    early = datetime(1931, 5, 6, 7, 8, 9, 10)
    twice = datetime(2024, 10, 27, 2, 30, tzinfo=ZoneInfo("Europe/Berlin"))
    local, instants = [early, datetime.min, datetime.max], [twice, twice.replace(fold=1)]
    index = saved(pa.table({"k": local}), index="k").by("k")
    assert index.rows([*local, early.replace(tzinfo=NoOffset())]).to_pylist() == [0, 1, 2, 0]
    in_utc = pa.array([moment.astimezone(UTC) for moment in instants])
    assert saved(pa.table({"k": in_utc}), index="k").by("k").rows(instants).to_pylist() == [0, 1]


def test_random_keys_give_what_sqlite_gives(tmp_path):
    draw = random.Random(1)

    def key():
        return draw.choice(["", "a", "a\0", "ab", "b", None]), draw.randrange(-300, 300)

    rows = [(*key(), row) for row in range(6000)]
    database = sqlite3.connect(":memory:")
    database.execute("create table t (a, b, row)")
    database.executemany("insert into t values (?, ?, ?)", rows)
    for start in range(0, len(rows), 1000):
        columns = list(map(list, zip(*rows[start : start + 1000], strict=True)))
        vlcc.write(pa.table(columns, ["a", "b", "row"]), tmp_path, append=True, index=("a", "b"))
    index, keys = vlcc.open(tmp_path).by("a", "b"), [key() for _ in range(400)]
    query = "select row from t where a = ? and b = ? order by row"
    expected = [[row for (row,) in database.execute(query, key)] for key in keys]
    assert [index.all(key)["row"].to_pylist() for key in keys] == expected
    for repeats, choose in (("first", min), ("last", max)):
        found = vlcc.open(tmp_path).by("a", "b", repeats=repeats).take(keys)["row"]
        assert found.to_pylist() == [choose(rows, default=None) for rows in expected]


@pytest.mark.parametrize("format", [None, "numpy"])
@pytest.mark.parametrize("parts", [[USERS], [USERS[:2], USERS[2:]]], ids=["file", "folder"])
def test_a_repeated_key_is_an_error_unless_a_row_is_chosen(tmp_path, parts, format):
    for part in parts:
        vlcc.write(part, tmp_path, append=True, index="user_id")
    users = vlcc.open(tmp_path)
    by_id = users.by("user_id").select(["shop"]).with_format(format)
    many = (lambda key, call=call: call(["u17", key]) for call in (by_id.take, by_id.rows))
    for call in (by_id.__getitem__, by_id.get, *many):
        with pytest.raises(ValueError, match=r'rows 1 and 4 both have user_id = "u4".*repeats='):
            call("u4")
    assert "u4" in by_id
    assert len(by_id.all("u4")["shop"]) == 2
    for repeats, row in (("first", 1), ("last", 4)):
        chosen = users.by("user_id", repeats=repeats).select(["shop"]).with_format(format)
        for index in (chosen, pickle.loads(pickle.dumps(chosen))):
            assert index["u4"] == index.get("u4") == {"shop": ROWS[row]["shop"]}
            assert index.rows(["u4"]).to_pylist() == [row]
            assert pa.table(index.take(["u4"], ["shop"])) == USERS.select(["shop"]).take([row])
    with pytest.raises(ValueError, match='must be "first", "last" or None'):
        users.by("user_id", repeats="newest")


def test_formats_and_selections_apply(users):
    by_id = users.select(["shop", "ids"]).with_format("numpy", pad={"ids": 0}).by("user_id")
    assert plain(by_id["u17"]) == {"shop": 3, "ids": [1, 2]}
    assert isinstance(by_id["u17"]["ids"], np.ndarray)
    assert plain(by_id.take(["u9", "u17"])) == {"shop": [3, 3], "ids": [[4, 5, 6], [1, 2, 0]]}
    assert plain(by_id.select(["shop"]).all("u4")) == {"shop": [1, 2]}
    with pytest.raises(KeyError, match=r"no row has the key 'nobody'.*fill="):
        by_id.take(["u9", "nobody"])
    filled = by_id.select(["shop"]).with_format("numpy", fill={"shop": -1})
    assert plain(filled.take(["u9", "nobody"])) == {"shop": [3, -1]}
    with pytest.raises(ValueError, match='"order_no" has a null in row 3'):
        users.by("user_id").with_format("numpy").take(["u17", "u9"])


def look_up(index, results):
    results.put(index["u9"])


def test_an_index_goes_to_other_processes_and_outlives_its_file(users):
    index = users.by("user_id").select(["shop"])
    users.close()
    assert index["u9"] == pickle.loads(pickle.dumps(index))["u9"] == {"shop": 3}
    assert in_child("spawn", look_up, index) == {"shop": 3}
    with pytest.raises(ValueError, match="closed"):
        users.by("user_id")


def test_add_index_and_convert(tmp_path):
    path = tmp_path / "users.vlcc"
    vlcc.write(USERS, path)
    with pytest.raises(ValueError, match=r"no index on \"shop\".*vlcc\.add_index"):
        vlcc.open(path).by("shop")
    with pytest.raises(ValueError, match='rows 1 and 4 both have user_id = "u4"'):
        vlcc.add_index(path, "user_id", unique=True)
    vlcc.add_index(path, ["shop"])
    assert vlcc.open(path).by("shop")[2] == ROWS[4]
    vlcc.convert(path, tmp_path / "copy.vlcc", index=("user_id", "shop"), unique=True)
    assert vlcc.open(tmp_path / "copy.vlcc").by("user_id", "shop")["u4", 2] == ROWS[4]


def test_keys_in_a_store(s3):
    vlcc.write(USERS, "s3://bucket/keys/users.vlcc")
    vlcc.add_index("s3://bucket/keys/", "user_id")
    by_id = vlcc.open("s3://bucket/keys/").by("user_id")
    assert by_id["u9"] == ROWS[3]
    assert by_id.rows(["u17", "u5"]).to_pylist() == [0, None]
    with pytest.raises(ValueError, match="rows 1 and 4 both have"):
        by_id["u4"]


def test_wrong_calls_say_what_to_write(users, tmp_path):
    path = tmp_path / "new.vlcc"
    for error, message, call in [
        (TypeError, "names the columns of keys", lambda: vlcc.write(USERS, path, index=False)),
        (ValueError, "unique needs an index", lambda: vlcc.write(USERS, path, unique=True)),
        (ValueError, "cannot be a key", lambda: vlcc.write(USERS, path, index="ids")),
        (ValueError, "both have", lambda: vlcc.write(USERS, path, index="shop", unique=True)),
        (TypeError, "one by one", lambda: users.by(["shop", "order_no"])),
        (TypeError, "has 2 columns, but the key is 3", lambda: users.by("shop", "order_no")[3]),
        (TypeError, r"such as \['u4'\]", lambda: users.by("user_id").take("u4")),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert not path.exists()
