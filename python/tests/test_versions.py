"""A folder as a table with versions."""

import os
import pickle
import random
import shutil
import signal
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from uuid import UUID, uuid4

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from support import in_child, plain

import vlcc
from vlcc._file import reopen
from vlcc._recipe import Files, Options, Recipe

NOW = timedelta(0)


def people(ids, name="n"):
    ids = pa.array(ids, pa.int64())
    return pa.table({"id": ids, "name": pa.array([f"{name}{n}" for n in ids], pa.string())})


def ids(path, **options):
    return vlcc.open(path, **options).read()["id"].to_pylist()


def listing(folder):
    return sorted(folder.rglob("*"))


@pytest.fixture
def users(tmp_path):
    """The ids 0 to 5 in version 1."""
    path = tmp_path / "users"
    assert vlcc.write(people(range(6)), path, append=True, index="id", unique=True) == 1
    return path


@pytest.fixture(params=["disk", "s3"])
def place(request, tmp_path):
    if request.param == "disk":
        return str(tmp_path / "table")
    request.getfixturevalue("s3")
    return f"s3://bucket/versions-{uuid4().hex}"


def test_each_operation_makes_a_version(place):
    start = datetime.now(UTC) - timedelta(seconds=1)
    assert vlcc.write(people([1, 2, 3]), place, append=True, index="id", unique=True) == 1
    assert vlcc.update(place, upsert=people([2, 4], "new"), delete=[1], on="id") == 2
    assert vlcc.alter(place, add={"age": [30, 20, 40]}, rename={"name": "nick"}) == 3
    wanted = {"id": [3, 2, 4], "nick": ["n3", "new2", "new4"], "age": [30, 20, 40]}
    assert vlcc.open(place).read().to_pydict() == wanted
    assert vlcc.compact(place) == vlcc.compact(place) == 4
    assert vlcc.open(place).read().to_pydict() == wanted
    assert vlcc.restore(place, 1) == vlcc.open(place).version == 5
    assert vlcc.open(place).read() == people([1, 2, 3])
    assert ids(place, version=2) == [3, 2, 4]

    history = vlcc.history(place)
    operations = ["append", "update", "alter", "compact", "restore"]
    assert [(it.version, it.operation, it.rows) for it in history] == [
        (version, operation, 3) for version, operation in enumerate(operations, 1)
    ]
    assert start <= history[0].time <= history[-1].time <= datetime.now(UTC)
    assert vlcc.vacuum(place) == vlcc.VacuumSummary(0, [])
    assert len(vlcc.vacuum(place, older_than=NOW).files) == 4
    assert [it.version for it in vlcc.history(place)] == [5]
    assert vlcc.open(place).by("id")[2] == {"id": 2, "name": "n2"}


def test_only_a_folder_has_a_version(users, tmp_path):
    assert vlcc.write(people([1]), tmp_path / "one.vlcc") is None
    assert vlcc.open(tmp_path / "one.vlcc").version is None
    with pytest.raises(ValueError, match="has no version 1"):
        vlcc.open(tmp_path / "one.vlcc", version=1)
    with vlcc.Writer(users, append=True) as writer:
        writer.write(people([6]))
        assert writer.version is None
    assert writer.version == 2
    with vlcc.open(users) as table:
        pass
    assert (table.version, len(table.files)) == (2, 2)


@pytest.mark.parametrize(
    "keys",
    [
        [1, 4, 99, None, 2**70],
        (1, 4),
        {1, 4},
        [(1,), (4,)],
        np.array([4, 1], np.uint8),
        pa.chunked_array([[1], [4, 4]]),
        pl.Series([1, 4]),
        people([1, 4]),
        people([1, 4]).to_pandas(),
    ],
    ids=lambda keys: type(keys).__name__,
)
def test_keys_to_delete_are_as_for_take(users, keys):
    assert vlcc.update(users, delete=keys) == 2
    assert ids(users) == [0, 2, 3, 5]


def test_keys_of_several_columns_without_an_index(tmp_path):
    rows = [(UUID(int=n), date(2024, 1, n), Decimal(n) / 2) for n in (1, 2, 3)]
    u, d, m = zip(*rows, strict=True)
    u = pa.array([it.bytes for it in u], pa.uuid())
    vlcc.write(pa.table({"id": [1, 2, 3], "u": u, "d": d, "m": m}), tmp_path, append=True)
    vlcc.update(tmp_path, delete=[rows[1], (*rows[0][:2], Decimal(9))], on=["u", "d", "m"])
    assert ids(tmp_path) == [1, 3]


@pytest.mark.parametrize(
    "condition",
    [
        "id in (1, 4)",
        pc.field("id").isin([1, 4]),
        pc.match_substring_regex(pc.field("name"), "[014]$"),
        (pc.field("id") > 0)
        & (pc.bit_wise_and(pc.field("id") * 5, pc.scalar(3)) < 2)
        & (pc.field("id") < 5),
    ],
    ids=["text", "exact", "inexact", "partly"],
)
def test_delete_where(users, condition):
    vlcc.update(users, delete=[0])
    vlcc.update(users, delete_where=condition, upsert=people([14]))
    assert ids(users) == [2, 3, 5, 14]


def test_wrong_calls_change_nothing(users):
    before = listing(users)
    for error, words, call in [
        (TypeError, "id", lambda: vlcc.update(users, delete=["1"])),
        (TypeError, "keys must be a list", lambda: vlcc.update(users, delete=1)),
        (TypeError, "a filter is text", lambda: vlcc.update(users, delete_where=True)),
        (TypeError, "argument 'delet'", lambda: vlcc.update(users, delet=[1])),
        (ValueError, "needs rows to upsert", lambda: vlcc.update(users)),
        (ValueError, "both have", lambda: vlcc.update(users, upsert=people([1, 1]))),
        (ValueError, "both have", lambda: vlcc.write(people([1]), users, append=True)),
        (ValueError, "6", lambda: vlcc.alter(users, add={"age": [1]})),
        (ValueError, "nmae", lambda: vlcc.alter(users, drop="nmae")),
        (TypeError, "rename must map", lambda: vlcc.alter(users, rename=["name"])),
        (TypeError, "is a timedelta", lambda: vlcc.vacuum(users, older_than=0)),
        (ValueError, "not be negative", lambda: vlcc.compact(users, retention=timedelta(-1))),
        (ValueError, "at least 0", lambda: vlcc.restore(users, -1)),
        (TypeError, "a version is a number", lambda: vlcc.open(users, version="1")),
    ]:
        with pytest.raises(error, match=words):
            call()
        assert listing(users) == before


def stream(first, then):
    """Calls `then` after its only batch."""

    def batches():
        yield from first.to_batches()
        then()

    return pa.RecordBatchReader.from_batches(first.schema, batches())


@pytest.mark.parametrize(
    ("error", "then"),
    [
        (ZeroDivisionError, lambda: 1 / 0),
        (KeyboardInterrupt, lambda: os.kill(os.getpid(), signal.SIGINT)),
    ],
)
def test_a_stream_that_fails_leaves_nothing(users, error, then):
    before = listing(users)
    with pytest.raises(error):
        vlcc.update(users, upsert=stream(people([1, 9]), then), delete=[2])
    with pytest.raises(error):
        vlcc.alter(users, add=stream(pa.table({"age": range(6)}), then))
    assert listing(users) == before


def test_a_conflict_loses_nothing(users):
    racing = stream(people([1], "late"), lambda: vlcc.update(users, upsert=people([1], "early")))
    with pytest.raises(vlcc.ConflictError, match="has changed the same rows"):
        vlcc.update(users, upsert=racing)
    apart = stream(people([2], "late"), lambda: vlcc.update(users, delete=[0]))
    assert vlcc.update(users, upsert=apart) == 4
    assert vlcc.open(users).read()["name"].to_pylist() == ["n3", "n4", "n5", "early1", "late2"]


@pytest.mark.parametrize("has_versions", [True, False])
@pytest.mark.parametrize("has_schema", [True, False])
@pytest.mark.parametrize(
    "source",
    [lambda it: it, lambda it: it.select([0, 1]), vlcc.File.batches, vlcc.File.to_dataset],
    ids=["table", "selection", "batches", "dataset"],
)
def test_a_rewrite_drops_no_row_that_it_did_not_see(tmp_path, has_versions, has_schema, source):
    def rewrite(table):
        schema = table.schema if has_schema else None
        with vlcc.Writer(tmp_path, schema, split_bytes=1 << 20, force=True) as writer:
            writer.write(source(table))

    path = tmp_path if has_versions else tmp_path / "part-00000.vlcc"
    vlcc.write(people([1]), path, append=has_versions)
    stale = vlcc.open(tmp_path)
    vlcc.write(people([2]), tmp_path, append=True)
    with pytest.raises(vlcc.ConflictError, match="has changed since"):
        rewrite(stale)
    rewrite(stale.refresh())
    assert (ids(tmp_path), len(vlcc.open(tmp_path).files)) == ([1, 2], 1)


def test_convert_reads_and_makes_versions(users, tmp_path):
    vlcc.update(users, delete=[0])
    assert vlcc.convert(users, tmp_path / "old.vlcc", version=1).version is None
    assert ids(tmp_path / "old.vlcc") == list(range(6))
    assert vlcc.convert(users, users, split_bytes=1 << 20, force=True).version == 3

    def append_once(stage, done, total):
        if done and len(vlcc.open(users)) == 5:
            vlcc.write(people([6]), users, append=True)

    with pytest.raises(vlcc.ConflictError, match="would undo version 4"):
        vlcc.convert(users, users, split_bytes=1 << 20, force=True, progress=append_once)
    assert ids(users) == [1, 2, 3, 4, 5, 6]


def test_the_table_remembers_its_retention(users):
    vlcc.write(people([6]), users, append=True, retention=NOW)
    vlcc.compact(users)
    assert [it.name for it in users.glob("*.vlcc")] == ["part-00002.vlcc"]
    assert ids(users) == list(range(7))


def test_refresh_keeps_the_selection_and_the_format(place):
    vlcc.write({"old": [0, 0], "id": [1, 2], "n": [10, 20]}, place, append=True, index="id")
    table = vlcc.open(place).select([2]).with_format("numpy")
    index = table.by("id", repeats="last")
    assert (table.refresh().version, index.refresh().version) == (1, 1)
    vlcc.alter(place, drop="old")
    vlcc.update(place, delete=[1], on="id")
    vlcc.write({"id": [2], "n": [21]}, place, append=True)
    assert (plain(table[:]), plain(index[1])) == ({"n": [10, 20]}, {"n": 10})
    for newer in (table.refresh(), pickle.loads(pickle.dumps(table.refresh()))):
        assert (newer.version, type(newer[:]["n"]), plain(newer[:])) == (
            4,
            np.ndarray,
            {"n": [20, 21]},
        )
    for newer in (index.refresh(), pickle.loads(pickle.dumps(index.refresh()))):
        assert (newer.version, 1 in newer, plain(newer.take([2]))) == (4, False, {"n": [21]})


def test_refresh_of_what_has_no_version(tmp_path, users):
    (tmp_path / "plain").mkdir()
    vlcc.write({"k": range(6)}, tmp_path / "plain" / "a.vlcc", index="k")
    table = pickle.loads(pickle.dumps(vlcc.open(tmp_path / "plain")))
    both = vlcc.beside([table, vlcc.open(users, ["name"])])
    vlcc.write({"k": [6]}, tmp_path / "plain", append=True)
    vlcc.write(people([6]), users, append=True)
    assert (table.version, table.refresh().version) == (None, 1)
    assert table.by("k").refresh()[6] == {"k": 6}
    assert (len(both), both.refresh()[6]) == (6, {"k": 6, "name": "n6"})


def test_closing_a_table_leaves_the_refreshed_one_open(users):
    with vlcc.open(users) as table:
        same = table.refresh()
    assert same[0] == {"id": 0, "name": "n0"}


def test_a_pickle_opens_its_version_or_fails(users):
    pickled = pickle.dumps(vlcc.open(users))
    assert b"part-" not in pickled
    vlcc.update(users, delete=[0])
    assert pickle.loads(pickled).read() == people(range(6))
    vlcc.vacuum(users, older_than=NOW)
    with pytest.raises(ValueError, match=r"version 1 of .* has expired"):
        pickle.loads(pickled)
    shutil.rmtree(users)
    vlcc.write(people([7]), users, append=True)
    with pytest.raises(OSError, match="version 1 is that of another table"):
        pickle.loads(pickled)


class Stored:
    """Is pickled as an object of a class with these attributes."""

    def __init__(self, cls, **state):
        self.reduced = object.__new__, (cls,), state

    def __reduce__(self):
        return self.reduced


@pytest.mark.parametrize("partitions", [False, True])
def test_a_pickle_of_release_0_1_1_keeps_its_rows_in_their_order(tmp_path, partitions):
    files = [tmp_path / "day=1" / name for name in ("10.vlcc", "2.vlcc")]
    files[0].parent.mkdir()
    for n, file in enumerate(files):
        vlcc.write({"n": [n]}, file)
    storage = vlcc.open(files[0])._recipe.source.options.storage_options
    limits = {"memory_map": True, "memory_limit": None, "cache_bytes": None}
    options = Stored(
        Options, **limits, partitions=partitions, union_by_name=False, storage_options=storage
    )
    names = list(map(str, files))
    source = Stored(
        Files,
        locations=[str(tmp_path)] if partitions else names,
        files=names,
        versions=[(file.stat().st_size, file.stat().st_mtime_ns) for file in files],
        options=options,
        outlines=b"",
    )
    table = reopen(pickle.loads(pickle.dumps(Stored(Recipe, source=source, selections=()))))
    day = {"day": [1, 1]} if partitions else {}
    assert table.read().to_pydict() == {"n": [0, 1]} | day


def read_all(table, results):
    results.put(list(table))


@pytest.fixture
def changed(users):
    """A table after deletes and an alter, which has since changed again, and its rows."""
    vlcc.update(users, upsert=people([1], "new"), delete=[0, 3])
    vlcc.alter(users, add={"age": [20, 40, 50, 10]}, rename={"name": "nick"})
    table = vlcc.open(users)
    vlcc.update(users, delete=[2])
    nicks = {2: "n2", 4: "n4", 5: "n5", 1: "new1"}
    return table, [{"id": n, "nick": nick, "age": 10 * n} for n, nick in nicks.items()]


def test_every_way_of_reading_sees_one_version(changed):
    table, rows = changed
    assert list(table) == [table[at] for at in range(4)] == pa.table(table).to_pylist() == rows
    assert table.take([3, 0]).to_pylist() == [rows[3], rows[0]]
    assert [table.by("id").get(n) for n in (0, 1, 2)] == [None, rows[3], rows[0]]
    assert table.select(["id"]).read(filter=pc.field("age") < 30)["id"].to_pylist() == [2, 1]
    assert table.read(filter="age < 30 and nick != 'n2'").to_pylist() == [rows[3]]
    assert sorted(pa.concat_tables(table.shuffled(3))["id"].to_pylist()) == [1, 2, 4, 5]
    query = duckdb.from_arrow(table.to_dataset()).filter("id < 4").select("nick")
    assert query.fetchall() == [("n2",), ("new1",)]
    assert vlcc.scan_polars(table).filter(pl.col("id") > 1).collect().to_dicts() == rows[:3]
    assert in_child("spawn", read_all, table) == rows


def test_torch_workers_see_one_version(changed, torch):
    table, rows = changed
    loader = torch.utils.data.DataLoader(table.with_format("torch"), 2, num_workers=2)
    assert [n for batch in loader for n in batch["id"].tolist()] == [it["id"] for it in rows]


@pytest.mark.parametrize("seed", range(3))
def test_random_operations_agree_with_a_model(tmp_path, seed):
    chance, name = random.Random(seed), "a"
    rows = dict.fromkeys(range(20), 0)

    def table_of(rows):
        return pa.table({"id": list(rows), name: list(rows.values())}, schema=schema())

    def schema():
        return pa.schema({"id": pa.int64(), name: pa.int64()})

    version = vlcc.write(table_of(rows), tmp_path, append=True, index="id", unique=True)
    past, index = {version: (rows, name)}, vlcc.open(tmp_path).by("id")
    for step in range(1, 40):
        some = dict.fromkeys(chance.sample(range(40), 4), step)
        match chance.choice(["append", "update", "update", "where", "rename", "compact", "back"]):
            case "append":
                new = {n: value for n, value in some.items() if n not in rows}
                version, rows = vlcc.write(table_of(new), tmp_path, append=True), rows | new
            case "update":
                gone = chance.sample(range(40), 5)
                version = vlcc.update(tmp_path, upsert=table_of(some), delete=gone)
                rows = {n: it for n, it in rows.items() if n not in {*gone, *some}} | some
            case "where":
                value = chance.randrange(step)
                version = vlcc.update(tmp_path, delete_where=pc.field(name) == value)
                rows = {n: it for n, it in rows.items() if it != value}
            case "rename":
                version, name = vlcc.alter(tmp_path, rename={name: f"c{step}"}), f"c{step}"
            case "compact":
                version = vlcc.compact(tmp_path)
            case "back":
                earlier = chance.choice(list(past))
                version, (rows, name) = vlcc.restore(tmp_path, earlier), past[earlier]
        past[version], index = (rows, name), index.refresh()
        wanted = {row["id"]: row for row in table_of(rows).to_pylist()}
        assert (index.version, list(vlcc.open(tmp_path))) == (version, list(wanted.values()))
        assert [index.get(n) for n in range(40)] == [wanted.get(n) for n in range(40)]
    for version, (rows, name) in past.items():  # noqa: B007
        assert vlcc.open(tmp_path, version=version).read() == table_of(rows)
    vlcc.open(tmp_path).verify()
