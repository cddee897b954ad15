import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import vlcc


def test_indices_work_as_for_a_list(file, table):
    rows = table.to_pylist()
    assert (len(file), file.schema) == (5000, table.schema)
    for index in (0, 1999, 2000, 4999, -1, -5000, np.uint8(7), True):
        assert file[index] == rows[index]
    for index in (5000, -5001, 2**63, -(2**80)):
        with pytest.raises(IndexError, match=f"row {index} is out of range: .* 5000 rows"):
            file[index]
    for index in ("id", 1.0, None):
        with pytest.raises(TypeError, match="integer"):
            file[index]
    assert list(file) == rows


@pytest.mark.parametrize(
    "rows", np.s_[:, 1990:2010, -3:, 9:2, 4990:9999, 6000:, ::977, 30:2:-7, 2:30:-1], ids=str
)
def test_slices(file, table, rows):
    assert file[rows].schema == table.schema
    assert file[rows].to_pylist() == table.to_pylist()[rows]


@pytest.mark.parametrize(
    "form",
    [
        list,
        iter,
        np.array,
        lambda rows: np.array(rows, ">i2"),
        lambda rows: np.repeat(rows, 2)[::2],
        pa.array,
        lambda rows: pa.chunked_array([rows[:1], rows[1:]]),
        pd.Series,
        pd.Index,
        pl.Series,
    ],
)
def test_take(file, table, form):
    rows, wanted = [4999, 3, -1, 3, 2000], table.take([4999, 3, 4999, 3, 2000])
    assert file.take(form(rows)) == wanted
    assert file.take(form(rows), columns=["day", "id"]) == wanted.select(["day", "id"])
    assert file.__getitems__(form(rows)) == wanted.to_pylist()


def test_take_nothing(file, table):
    assert file.take([]) == file.take(np.array([])) == table.slice(0, 0)
    assert file.take([1, 2], columns=[]).shape == (2, 0)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda f: f.take([0, 5000]), IndexError, "row 5000"),
        (lambda f: f.take(np.array([2**64 - 1], "u8")), IndexError, f"row {2**64 - 1}"),
        (lambda f: f.take(pa.array([1, None])), ValueError, "null"),
        (lambda f: f.take(np.array([1.5])), TypeError, "not Float64"),
        (lambda f: f.take([True, False]), TypeError, "not booleans"),
        (lambda f: f.take(np.zeros((2, 2), int)), ValueError, "one dimension"),
        (lambda f: f.read(["prize"]), KeyError, 'did you mean "price"'),
        (lambda f: f.read("id"), TypeError, "must be a list"),
        (lambda f: f.read([0, "id"]), TypeError, "all names"),
        (lambda f: f.read(threads=0), ValueError, "threads is 0"),
        (lambda f: f.batches(batch_rows=-1), ValueError, "batch_rows is -1"),
        (lambda f: f.read(filter="id >"), ValueError, "character 5"),
        (lambda f: f.batches(filter="prize > 1"), ValueError, 'no column "prize"'),
        (lambda f: f.read(filter=["id > 1"]), TypeError, "a filter is text"),
    ],
)
def test_wrong_calls(file, call, error, message):
    with pytest.raises(error, match=message):
        call(file)


def test_filters(file, table):
    text = "price > 200 and (city = 'Köln' or city is null) and day >= '2024-02-01'"
    city, day = pc.field("city"), pc.field("day").cast(pa.string())
    wanted = (pc.field("price") > 200) & ((city == "Köln") | city.is_null()) & (day >= "2024-02-01")
    wanted = table.filter(wanted)
    assert len(wanted) > 100
    assert file.read(filter=text) == wanted
    assert file.read(["tags"], text) == wanted.select(["tags"])
    assert file.batches(["id"], text).read_all() == wanted.select(["id"])
    assert file.read(filter="id < 0") == table.slice(0, 0)


def test_batches(file, table):
    batches = list(file.batches(["city"], start=1500, stop=-500, batch_rows=700))
    assert max(map(len, batches)) == 700
    assert pa.Table.from_batches(batches) == table.select(["city"])[1500:4500]
    assert pa.table(file) == pa.table(file) == table


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.vlcc"
    vlcc.write(pa.table({"n": np.arange(500_001)}), path, "fast")
    return vlcc.open(path)


def test_threads_keep_the_order(long_file):
    assert np.array_equal(long_file.read(threads=3)["n"], np.arange(500_001))
    found = long_file.read(filter="n in (500000, 7, 250000)", threads=3)
    assert found["n"].to_pylist() == [7, 250_000, 500_000]


def test_threads_share_a_file(file, table):
    rows = random.Random(1).choices(range(5000), k=200)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda row: (file[row], *file.take([row]).to_pylist()), rows))
    assert found == [(row, row) for row in table.take(rows).to_pylist()]


@pytest.mark.parametrize(
    "call",
    [
        lambda table: table.read((0, 500_000), None, 1),
        lambda table: table.take(range(0, 500_000, 5)),
        lambda table: table.verify(),
    ],
)
def test_long_calls_release_the_gil(long_file, call):
    # Native calls, because pyarrow would release it by itself.
    gate, ran = threading.Lock(), []
    gate.acquire()
    other = threading.Thread(target=lambda: ran.append(gate.acquire()))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        gate.release()
        for _ in range(100):
            if not ran:
                call(long_file._table)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_closing(path, table):
    with vlcc.open(path, ["id"], memory_map=False) as file:
        batches = file.batches()
    with pytest.raises(ValueError, match="closed"):
        file[0]
    assert batches.read_all() == table.select(["id"])


def test_memory_limit(saved):
    path = saved(pa.table({"text": ["x" * 100_000] * 40})).files[0]
    file = vlcc.open(path, memory_limit=1 << 20)
    with pytest.raises(MemoryError, match="too large"):
        file.take(range(40))
    assert file[39] == {"text": "x" * 100_000}


def test_files_that_cannot_be_opened(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.vlcc"):
        vlcc.open(tmp_path / "absent.vlcc")
    (tmp_path / "notes.txt").write_text("not a table, but long enough to be one " * 9)
    with pytest.raises(vlcc.DamagedFileError):
        vlcc.open(tmp_path / "notes.txt")


def test_damage_is_an_error_and_never_a_wrong_value(saved, table, tmp_path):
    table, damaged = table[:60], tmp_path / "damaged.vlcc"
    saved(table)
    whole, columns = (tmp_path / "0.vlcc").read_bytes(), set()

    def check(read):
        try:
            assert read(vlcc.open(damaged, memory_map=False)) == table.to_pylist()
        except vlcc.DamagedFileError as error:
            columns.add(error.column)

    for at in range(16, len(whole) - 32, 7):
        damaged.write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        check(lambda file: [file[row] for row in range(60)])
        check(lambda file: file.read().to_pylist())
        check(lambda file: file.batches().read_all().to_pylist())
        with pytest.raises(vlcc.DamagedFileError):
            vlcc.open(damaged, memory_map=False).verify()
    assert columns == {None, *table.column_names}
