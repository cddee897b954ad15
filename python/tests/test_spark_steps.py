"""The data source's steps, called as Spark calls them. This needs no Java."""

import pickle
from datetime import date, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest
from pyspark.sql import datasource as spark
from pyspark.sql.types import (
    ArrayType,
    DateType,
    DayTimeIntervalType,
    LongType,
    StringType,
    StructType,
    YearMonthIntervalType,
)
from support import keys

import vlcc
from vlcc.spark import VlccDataSource

IDS = StructType().add("id", LongType(), False)


def source(path, **options):
    return VlccDataSource({"path": str(path), **options})


def read(path, filters=(), schema=None, **options):
    data = source(path, **options)
    reader = data.reader(schema or data.schema())
    left = list(reader.pushFilters(list(filters)))
    batches = [batch for part in reader.partitions() for batch in reader.read(part)]
    return [row for batch in batches for row in batch.to_pylist()], left


def stage(writer, *ids):
    return writer.write(iter([pa.record_batch({"id": ids})] if ids else []))


def ids(path):
    return vlcc.open(path).read()["id"].to_pylist()


def test_only_the_accepted_attempts_are_published(tmp_path):
    vlcc.write(pa.table({"id": [0]}), tmp_path / "old.vlcc")
    writer = source(tmp_path).writer(IDS, overwrite=False)
    last, _, first = stage(writer, 3), stage(writer, 1, 2), stage(writer, 1, 2)
    assert ids(tmp_path) == [0]
    writer.commit([first, stage(writer), last])
    assert len(list(tmp_path.glob("part-0*.vlcc"))) == 2
    stage(writer, 3)  # A speculative attempt that ends after the job.
    assert ids(tmp_path) == [0, 1, 2, 3]


def run(path, *values, overwrite=False, **options):
    """Planning, the task, the commit and the abort each get their own copy of the writer."""
    pickled = pickle.dumps(source(path, **options).writer(IDS, overwrite))
    messages = []
    try:
        messages.append(stage(pickle.loads(pickled), *values))
        pickle.loads(pickled).commit(messages)
    except ValueError:
        pickle.loads(pickled).abort(messages)
        raise


def test_an_append_keeps_the_tables_unique_index(tmp_path):
    vlcc.write({"id": [1, 2]}, tmp_path / "users.vlcc", index="id", unique=True)
    with pytest.raises(ValueError, match="unique, but rows 1 and 2 both have"):
        run(tmp_path, 2, 3)
    assert [each.name for each in tmp_path.glob("*.vlcc")] == ["users.vlcc"]
    run(tmp_path, 4, 3)
    assert ids(tmp_path) == [1, 2, 4, 3]
    assert vlcc.open(tmp_path).by("id").rows([3, 1]).to_pylist() == [3, 0]


def test_an_overwrite_removes_other_partitions_only_when_told_to(tmp_path):
    options = {"overwrite": True, "partition_by": "id"}
    run(tmp_path, 1, 2, **options)
    run(tmp_path, 1, 2, 2, 3, **options)
    with pytest.raises(ValueError, match="would remove the partition id=1/ and 1 more"):
        run(tmp_path, 2, **options)
    assert ids(tmp_path) == [1, 2, 2, 3]
    run(tmp_path, 2, 4, **options, partitionOverwriteMode="DYNAMIC")
    run(tmp_path, **options, partitionOverwriteMode="dynamic")
    assert ids(tmp_path) == [1, 3, 2, 4]
    run(tmp_path / "id=3", 3, 3, overwrite=True)
    assert ids(tmp_path) == [1, 2, 4, 3, 3]
    vlcc.write({"id": [1]}, tmp_path, append=True)
    with pytest.raises(ValueError, match=r"has files that are partitioned by \[\]"):
        run(tmp_path, 1, **options, partitionOverwriteMode="dynamic")
    run(tmp_path, 5, **options, partitionOverwriteMode="static")
    assert ids(tmp_path) == [5]


def test_an_overwrite_drops_no_append_that_came_meanwhile(tmp_path):
    run(tmp_path, 1)
    writer = source(tmp_path).writer(IDS, overwrite=True)
    messages = [stage(writer, 9)]
    run(tmp_path, 2)
    with pytest.raises(vlcc.ConflictError, match=r"would undo version 2 \(append\)"):
        writer.commit(messages)
    writer.abort(messages)
    assert (ids(tmp_path), len(list(tmp_path.glob("*.vlcc")))) == ([1, 2], 2)


def test_tasks_read_the_drivers_version(tmp_path):
    for part in ([0, 1], [2, 3], [4, 5]):
        vlcc.write({"key": part}, tmp_path, append=True)
    vlcc.update(tmp_path, delete=[0, 2, 3], on="key")
    vlcc.alter(tmp_path, rename={"key": "id"})
    reader = source(tmp_path).reader(IDS)
    partitions = pickle.loads(pickle.dumps(reader.partitions()))
    vlcc.update(tmp_path, delete=[1], on="id")
    assert [next(reader.read(it))["id"].to_pylist() for it in partitions] == [[1], [4, 5]]
    assert read(tmp_path, version="1", pushdown="true")[0] == [{"key": 0}, {"key": 1}]


def test_a_large_partition_is_cut_into_files(tmp_path, monkeypatch):
    monkeypatch.setattr("vlcc._job._FILE_BYTES", 16)
    writer = source(tmp_path).writer(IDS, overwrite=False)
    writer.commit([writer.write(pa.record_batch({"id": [n]}) for n in range(5))])
    assert (len(vlcc.open(tmp_path).files), ids(tmp_path)) == (3, [0, 1, 2, 3, 4])


def test_files_get_an_index(tmp_path):
    writer = source(tmp_path, index="id").writer(IDS, overwrite=False)
    writer.commit([stage(writer, 5, 3), stage(writer, 4)])
    assert vlcc.open(tmp_path).by("id")[4] == {"id": 4}


def test_unwanted_attempts_leave_no_objects(s3):
    writer = source("s3://bucket/attempts").writer(IDS, overwrite=False)
    stage(writer, 1)
    writer.commit([stage(writer, 1)])
    aborted = source("s3://bucket/attempts/").writer(IDS, overwrite=True)
    aborted.abort([stage(aborted, 2), None])
    assert (len(keys(s3, "attempts/part")), ids("s3://bucket/attempts")) == (1, [1])


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_failed_commit_is_undone(tmp_path, overwrite):
    vlcc.write(pa.table({"id": [0]}), tmp_path / "old.vlcc")
    writer = source(tmp_path).writer(IDS, overwrite)
    messages = [stage(writer, 1), stage(writer, 2)]
    (tmp_path / messages[1].files[0].name).unlink()
    with pytest.raises(FileNotFoundError):
        writer.commit(messages)
    writer.abort(messages)
    assert [each.name for each in tmp_path.glob("*.vlcc")] == ["old.vlcc"]


def test_overwriting_with_nothing_keeps_the_schema_and_other_files(tmp_path):
    (tmp_path / "year").mkdir()
    vlcc.write(pa.table({"other": ["a"]}), tmp_path / "year" / "old.vlcc")
    (tmp_path / "notes.txt").touch()
    writer = source(tmp_path).writer(IDS, overwrite=True)
    writer.commit([stage(writer)])
    assert ids(tmp_path) == []
    assert (tmp_path / "notes.txt").exists()


def test_appended_rows_take_the_tables_types(tmp_path):
    old = pa.table({"s": pa.array(["a"]).dictionary_encode(), "id": pa.array([1], pa.uint32())})
    vlcc.write(old, tmp_path / "old.vlcc")
    writer = source(tmp_path).writer(StructType([*IDS]).add("s", StringType()), overwrite=False)
    with pytest.raises(ValueError, match="'id' does not fit uint32"):
        writer.write(iter([pa.record_batch({"id": [-1], "s": ["b"]})]))
    writer.commit([writer.write(iter([pa.record_batch({"id": [2], "s": ["b"]})]))])
    assert list(vlcc.open(tmp_path)) == [{"s": "a", "id": 1}, {"s": "b", "id": 2}]
    with pytest.raises(ValueError, match=r"cannot append .* has {'s': 'string', 'id'"):
        source(tmp_path).writer(IDS, overwrite=False)


@pytest.mark.filterwarnings("ignore:.*Spark reads it as")
def test_types_that_spark_lacks(saved):
    columns = {
        "big": pa.array([2**64 - 1], pa.uint64()),
        "views": pa.array([["a"]], pa.large_list(pa.string_view())),
        "runs": pa.RunEndEncodedArray.from_arrays([1], ["r"]),
        "kind": pa.array(["k"], pa.string_view()).dictionary_encode(),
        "nanos": pa.array([1], pa.timestamp("ns")),
        "wide": pa.array([Decimal(1)], pa.decimal256(50, 0)),
    }
    [path] = saved(pa.table(columns)).files
    rows, _ = read(path, columns="big,views,runs,kind")
    assert rows == [{"big": 2**64 - 1, "views": ["a"], "runs": "r", "kind": "k"}]
    with pytest.raises(TypeError, match="'wide' has type decimal256"):
        read(path)
    with pytest.raises(ValueError, match=r"'nanos' does not fit timestamp\[us\]"):
        read(path, columns="nanos")


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        (pa.uint8(), "smallint"),
        (pa.float16(), "float"),
        (pa.timestamp("ms"), "timestamp_ntz"),
        (pa.timestamp("us", "Asia/Tokyo"), "timestamp"),
        (pa.dictionary(pa.int8(), pa.string(), ordered=True), "string"),
        (pa.uuid(), "binary"),
        (pa.list_(pa.int32(), 2), "array<int>"),
        (pa.map_(pa.string(), pa.struct({"x": pa.uint32()})), "map<string,struct<x:bigint>>"),
    ],
)
def test_a_type_that_is_read_as_another_brings_a_note(saved, stored, shown):
    item = pa.field("thing", pa.string_view(), nullable=False)
    alike = {"s": pa.large_list(item), "t": pa.timestamp("us", "UTC"), "d": pa.decimal128(9, 2)}
    alike["m"] = pa.map_(pa.large_string(), pa.struct({"b": pa.large_binary()}))
    columns = {name: pa.nulls(1, kind) for name, kind in (alike | {"c": stored}).items()}
    [path] = saved(pa.table(columns)).files
    with pytest.warns(UserWarning, match="column") as notes:
        source(path).schema()
    wanted = f"column 'c' has type {stored}, and Spark reads it as {shown}"
    assert [str(each.message) for each in notes] == [wanted]


def test_a_type_that_is_stored_as_another_brings_a_note(tmp_path):
    hours = DayTimeIntervalType(DayTimeIntervalType.HOUR)
    schema = StructType([*IDS]).add("h", hours).add("s", ArrayType(StringType("UTF8_LCASE")))
    with pytest.warns(UserWarning, match="column") as notes:
        source(tmp_path).writer(schema, overwrite=True)
    assert [str(each.message) for each in notes] == [
        "column 'h' has type interval hour, and will be read back as interval day to second",
        "column 's' has type array<string collate UTF8_LCASE>, and will be read back as "
        "array<string>",
    ]


@pytest.mark.parametrize(
    ("glob", "wanted"),
    [
        ("*/[^a].vlcc", [2, 3, 4]),
        ("{x,y}/{a,{b,a}}.vlcc", None),
        ("{y/c,x/{a,b,a}}.vlcc", [1, 2, 3]),
        ("{z}", [4]),
    ],
)
def test_hadoops_globs(tmp_path, glob, wanted):
    for number, name in enumerate(["x/a", "x/b", "y/c", "{z}/d"], 1):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        vlcc.write({"id": [number]}, tmp_path / f"{name}.vlcc")
    if wanted is None:
        with pytest.raises(FileNotFoundError, match=r"y/a\.vlcc"):
            read(tmp_path / glob)
    else:
        assert [row["id"] for row in read(tmp_path / glob)[0]] == wanted


@pytest.mark.parametrize("is_on_s3", [False, True])
def test_partitions_keep_every_value(s3, tmp_path, is_on_s3):
    path = "s3://bucket/partitioned" if is_on_s3 else tmp_path
    texts = ["a/b=c", "", None, "007", "..", "50% é*", "%2F", "__HIVE_DEFAULT_PARTITION__"]
    rows = [{"_k": text, "id": n, "day": date(2024, 1, 1)} for n, text in enumerate(texts * 2)]
    schema = StructType().add("_k", StringType()).add("id", LongType()).add("day", DateType())
    for part in (rows[:4], rows[4:]):
        writer = source(path, partition_by="day, _k").writer(schema, overwrite=False)
        batches = pa.Table.from_pylist(part).to_batches(3)
        writer.commit([writer.write(iter(batches))])
    for partitions in (False, True):
        table = vlcc.open(path, partitions=partitions)
        assert sorted(table, key=lambda row: row["id"]) == rows
    assert len(table.files) == 4 + len(texts)
    assert list(vlcc.open(f"{path}/day=2024-01-01/%5Fk=007")) == [rows[3], rows[11]]

    writer = source(path, partition_by="id", partitionOverwriteMode="static").writer(IDS, True)
    writer.commit([stage(writer, 5)])
    assert ids(path) == [5]
    vlcc.vacuum(path, older_than=timedelta(0))
    assert [each.name for each in tmp_path.glob("*=*")] == ([] if is_on_s3 else ["id=5"])


def test_a_task_opens_only_its_file_of_a_partitioned_folder(tmp_path):
    for n, folder in enumerate(["_zip=007", "_zip=8", "other"]):
        (tmp_path / folder).mkdir()
        vlcc.write({"id": [n]}, tmp_path / folder / "0.vlcc")
    rows = [{"id": 0, "_zip": "007"}, {"id": 1, "_zip": "8"}, {"id": 2, "_zip": None}]
    assert read(tmp_path, pushdown="true")[0] == rows
    assert [
        len(part.recipe.source.files) for part in source(tmp_path).reader(IDS).partitions()
    ] == [1] * 3
    assert source(tmp_path, partitions="false").schema().names == ["id"]
    assert source(tmp_path / "_zip=8" / "0.vlcc").schema().names == ["id"]

    # Appended rows may have the partition column, or lack it.
    writer = source(tmp_path).writer(source(tmp_path).schema(), overwrite=False)
    writer.commit([writer.write(iter([pa.record_batch({"id": [3], "_zip": ["x"]})]))])
    writer = source(tmp_path).writer(IDS, overwrite=False)
    writer.commit([stage(writer, 4)])
    assert list(vlcc.open(tmp_path)) == [*rows, {"id": 3, "_zip": "x"}, {"id": 4, "_zip": None}]


def test_an_overwrite_keeps_the_mode_and_no_older_partition(tmp_path):
    (tmp_path / "_k=1").mkdir()
    vlcc.write({"id": [0]}, tmp_path / "_k=1" / "0.vlcc")
    (tmp_path / "_k=1" / "0.vlcc").chmod(0o600)
    run(tmp_path, 1, overwrite=True, partitionOverwriteMode="static")
    assert ids(tmp_path) == [1]
    assert [path.stat().st_mode & 0o777 for path in tmp_path.glob("part-0*")] == [0o600]


def test_an_executor_gets_the_signature_of_a_url(guarded, monkeypatch):
    monkeypatch.setenv("ALLOW_HTTP", "true")
    reader = source(guarded(by_header=False).files[0]).reader(StructType().add("n", LongType()))
    [partition] = pickle.loads(pickle.dumps(reader.partitions()))
    assert next(reader.read(partition))["n"].to_pylist() == [0, 1, 2]


def test_partitions_of_more_rows_than_are_held(tmp_path, monkeypatch):
    monkeypatch.setattr("vlcc.spark._partitions._HELD_BYTES", 32)
    writer = source(tmp_path, partition_by="id").writer(IDS, overwrite=False)
    writer.commit([writer.write(pa.record_batch({"id": [n, 9]}) for n in (1, 1, 9, 9, 2))])
    assert (len(vlcc.open(tmp_path).files), ids(tmp_path)) == (4, [1, 1, 2, *[9] * 7])


def test_filters_without_an_exact_translation_stay_with_spark(path):
    kept = [
        spark.EqualTo(("price",), float("nan")),
        spark.Not(spark.In(("id",), (1, None))),
        spark.StringContains(("city",), "s"),
        spark.IsNull(("tags", "element")),
    ]
    rows, left = read(path, [*kept, spark.LessThan(("id",), 3)], pushdown="true")
    assert (len(rows), left) == (3, kept)
    as_text = StructType().add("id", StringType())
    assert read(path, [spark.IsNull(("id",))], as_text, pushdown="true")[1] != []


def test_a_task_notices_a_replaced_file(saved, table):
    [path] = saved(table[:5]).files
    reader = source(path).reader(IDS)
    [partition] = pickle.loads(pickle.dumps(reader.partitions()))
    vlcc.write(table[:6], path)
    with pytest.raises(OSError, match="has changed"):
        next(reader.read(partition))


def test_wrong_options(path, tmp_path):
    with pytest.raises(ValueError, match="give a path"):
        VlccDataSource({}).schema()
    with pytest.raises(KeyError, match='no column "idd"'):
        read(path, columns="idd")
    with pytest.raises(ValueError, match="pushdown is 'yes'"):
        read(path, pushdown="yes")
    with pytest.raises(ValueError, match="threads is 'all'"):
        source(tmp_path, threads="all").writer(IDS, overwrite=True)
    with pytest.raises(ValueError, match="option pathGlobFilter: put the glob in the path"):
        read(path, pathGlobFilter="*.vlcc")
    with pytest.raises(ValueError, match="partitionOverwriteMode is 'some'"):
        source(tmp_path, partitionOverwriteMode="some").writer(IDS, overwrite=True)
    with pytest.raises(ValueError, match=r"names 'ID', but the columns are \['id'\]"):
        source(tmp_path, partition_by="ID").writer(IDS, overwrite=True)
    with pytest.raises(TypeError, match="'a' of type array<bigint> cannot name a folder"):
        source(tmp_path, partition_by="a").writer(
            StructType().add("a", ArrayType(LongType())), overwrite=True
        )
    with pytest.raises(NotADirectoryError, match=r"table\.vlcc"):
        source(path).writer(IDS, overwrite=True)
    with pytest.raises(TypeError, match="'span' has type interval year to month"):
        source(tmp_path).writer(StructType().add("span", YearMonthIntervalType()), overwrite=True)
