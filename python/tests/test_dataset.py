"""`to_dataset` under DuckDB, Polars and pyarrow, against the same table in memory."""

import pickle
import random
import subprocess
import sys
from pathlib import Path

import duckdb
import generated
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pytest
from pyarrow.compute import field
from support import ROOT, missing

import vlcc

TABLE = generated.table()
PUBLIC_FILES = sorted((ROOT.parent / "shared" / "public-files").glob("arrow/*.arrow"))


@pytest.fixture
def decoded(monkeypatch):
    """The columns and the number of rows of each batch that comes out of a file."""
    from vlcc._query import Query

    seen, passed = [], Query._passed

    def record(query, batch):
        seen.extend([(set(batch.column_names), len(batch))] if len(batch) else [])
        return passed(query, batch)

    monkeypatch.setattr(Query, "_passed", record)
    return seen


def sql_test(draw):
    path, (arrow_type, values) = draw.choice(list(generated.PATHS.items()))
    column = ".".join('"' + name.replace('"', '""') + '"' for name in ("t", *path))

    def value():
        chosen = draw.choice([*values, *values, None])
        if isinstance(chosen, bytes):
            return "'" + "".join(f"\\x{byte:02x}" for byte in chosen) + "'::blob"
        if pa.types.is_duration(arrow_type) and chosen is not None:
            chosen = f"{chosen.total_seconds()} seconds"
        return "null" if chosen is None else "'" + str(chosen).replace("'", "''") + "'"

    operator, maybe = draw.choice(["=", "!=", "<", "<=", ">", ">="]), draw.choice(["", "not"])
    return draw.choice(
        [
            f"{column} {operator} {value()}",
            f"{column} {operator} {value()}",
            f"({column} {operator} {value()} or {column} = {value()})",
            f"{column} {maybe} in ({value()}, {value()}, {value()})",
            f"{column} {maybe} between {value()} and {value()}",
            f"{column} is {maybe} null",
            f"{column} is {maybe} distinct from {value()}",
            f"t.{draw.choice(['n', 'money', 'small'])}::double {operator} 0.1",
            f"t.{draw.choice(['clock', 'coarse'])}::date {operator} '2024-10-27'",
            f"t.kind {maybe} like 'it%'",
        ]
    )


def sql_query(draw):
    joins = [lambda a, b: f"({a} and {b})"] * 2 + [lambda a, b: f"({a} or {b})"]
    where = generated.condition(draw, sql_test, lambda a: f"not ({a})", joins, 2)
    key = '"' + draw.choice(list(generated.COLUMNS)).replace('"', '""') + '"'
    few = f"(select {key} from stored where id % 150 = {draw.randrange(150)})"
    # Joins and limits make filters while the query runs.
    return draw.choice(
        [
            f"select id from {{}} t where {where} order by id",
            f"select id, money, kind from {{}} t where {where} order by id",
            f"select count(*) from {{}} t where {where}",
            f"select t.id from {{}} t join {few} u using ({key}) where {where} order by 1",
            f"select id from {{}} t where {key} in {few} order by id",
            f"select id from {{}} t where {where} order by {key} desc, id limit 5",
        ]
    )


@pytest.mark.parametrize("seed", range(3))
def test_generated_queries(saved, seed):
    connection, draw, with_rows = duckdb.connect(), random.Random(seed), 0
    connection.execute("set TimeZone = 'America/Lima'")
    connection.register("dataset", saved(TABLE, row_group_rows=100).to_dataset())
    connection.from_arrow(TABLE).create("stored")
    for _ in range(200):
        query = sql_query(draw)
        wanted = connection.sql(query.format("stored")).fetchall()
        assert connection.sql(query.format("dataset")).fetchall() == wanted, query
        with_rows += wanted not in ([], [(0,)])
    assert with_rows > 100


@pytest.mark.parametrize("text", [pa.string(), pa.string_view()])
def test_duckdb_pushes_columns_and_filters_down(saved, table, decoded, text):
    table = table.set_column(1, "city", pa.array(table["city"].to_pylist(), text))
    dataset = saved(table).to_dataset()  # noqa: F841, because DuckDB finds it by name
    assert duckdb.sql("select city from dataset where id = 7").fetchall() == [("Oslo",)]
    assert decoded == [({"city"}, 1)]
    assert len(duckdb.sql("select day from dataset where id in (1, 9, 4000)").fetchall()) == 3
    assert sum(rows for _, rows in decoded) == 4


def test_a_query_by_indexed_key_reads_one_row(saved, decoded):
    counters = Path("/proc/self/io")
    if not counters.exists():
        pytest.skip("only Linux counts the bytes that a process reads")
    draw, connection, read = random.Random(0), duckdb.connect(), []
    table = pa.table({"key": [draw.randbytes(8).hex() for _ in range(200_000)]})
    table = table.append_column("n", pa.arange(0, len(table)))
    for index in (None, ["key"]):
        file = vlcc.open(saved(table, index=index, profile="fast").files, memory_map=False)
        connection.register("dataset", file.to_dataset())
        # Only the second query counts, since the first imports modules.
        for row in (7, 123_456):
            decoded.clear()
            before = int(counters.read_text().split()[1])
            found = connection.execute(
                "select n from dataset where key = ?", [table[0][row].as_py()]
            )
            assert (found.fetchall(), decoded) == ([(row,)], [({"n"}, 1)])
        read.append(int(counters.read_text().split()[1]) - before)
    assert read[1] * 20 < read[0], read


CHEAP, ODD = field("price") < 20, pc.bit_wise_and(field("id"), 1) == 1
KEYS = pa.table({"id": [7, 11, 4001], "other": list("abc")})


def rows_of(batches):
    return [row for batch in batches for row in batch.to_pylist()]


def numbers(dataset):
    return dataset.replace_schema(pa.schema([dataset.schema.field("id")]))


USES = {
    "schema": lambda d: d.schema,
    "partition_expression": lambda d: str(d.partition_expression),
    "to_table": lambda d: d.to_table(["day", "id"], CHEAP, use_threads=False),
    "computed": lambda d: d.to_table({"twice": field("id") * 2, "one": pc.scalar(1)}, ODD),
    "constant": lambda d: d.to_table({"one": pc.scalar(1)}),
    "no columns": lambda d: (len(d.to_table([], ODD)), len(d.to_table({})), len(d.head(3, []))),
    "repeated columns": lambda d: d.to_table(["id", "id"], ODD),
    "no rows": lambda d: d.to_table(filter=field("id") < 0),
    "to_batches": lambda d: rows_of(d.to_batches(filter=ODD, batch_size=100)),
    "head": lambda d: (d.head(0), d.head(3, filter=CHEAP), d.head(2500, batch_size=1000)),
    "take": lambda d: (d.take([9, 2, 9], ["tags"]), d.take([9, 2], filter=CHEAP)),
    "count_rows": lambda d: (d.count_rows(), d.count_rows(CHEAP), d.count_rows(ODD)),
    "filter": lambda d: d.filter(CHEAP).to_table(filter=ODD),
    "sort_by": lambda d: d.sort_by([("id", "descending")]).to_table(),
    "scanner": lambda d: (d.scanner(["id"]).projected_schema, d.scanner().dataset_schema),
    "to_reader": lambda d: d.scanner(filter=CHEAP).to_reader().read_all(),
    "scan_batches": lambda d: rows_of(b.record_batch for b in d.scanner(["id"]).scan_batches()),
    "from_dataset": lambda d: ds.Scanner.from_dataset(d, filter=CHEAP).to_table(),
    "replace_schema": lambda d: numbers(d).to_table(["id"]),
}


@pytest.mark.parametrize("is_filtered", [False, True])
@pytest.mark.parametrize("use", USES)
def test_it_does_what_a_dataset_in_memory_does(file, table, use, is_filtered):
    ours, theirs = file.to_dataset(), ds.dataset(table)
    if is_filtered:
        ours, theirs = (each.filter(field("id") > 10) for each in (ours, theirs))
    assert USES[use](ours) == USES[use](theirs)


@pytest.mark.parametrize(
    "use",
    [
        lambda d: d.filter(CHEAP).join(KEYS, "id").to_table().sort_by("id"),
        lambda d: ds.dataset(KEYS).join(d, "id").to_table().sort_by("id"),
        lambda d: d.join_asof(KEYS, "id", [], 3).to_table(),
        lambda d: ds.dataset([d, d]).to_table(filter=ODD),
        lambda d: rows_of(each.to_table(filter=ODD) for each in d.get_fragments(ODD)),
    ],
)
def test_what_pyarrow_does_without_asking_python(file, table, monkeypatch, use):
    monkeypatch.setattr("vlcc._dataset_fragments._ROWS_A_FRAGMENT", 1500)
    columns = ["id", "price"]
    assert use(file.select(columns).to_dataset()) == use(ds.dataset(table.select(columns)))


def test_every_inherited_method_is_tested():
    others = {"join", "join_asof", "get_fragments"}
    assert {name for name in dir(ds.Dataset) if not name.startswith("_")} <= {*USES, *others}


def test_fields_as_columns(saved):
    dataset, columns = saved(TABLE).to_dataset(), ["s.n", "id"]
    assert dataset.to_table(columns) == ds.dataset(TABLE).to_table(columns)


def test_it_can_be_written_and_pickled_and_outlives_its_file(file, table, tmp_path):
    dataset = file.with_format("numpy").to_dataset().filter(ODD)
    file.close()
    for at, data in enumerate([dataset, dataset.scanner(), pickle.loads(pickle.dumps(dataset))]):
        ds.write_dataset(data, tmp_path / str(at), format="arrow", preserve_order=True)
        assert ds.dataset(tmp_path / str(at), format="arrow").to_table() == table.filter(ODD)
    with pytest.raises(ValueError, match="closed"):
        file.to_dataset()


def test_a_folder_with_partitions(tmp_path, decoded):
    for year in (1, 2):
        (tmp_path / f"year={year}").mkdir()
        kinds = pa.array([f"k{year}"]).dictionary_encode()
        vlcc.write({"kind": kinds}, tmp_path / f"year={year}" / "0.vlcc")
    dataset = vlcc.open(tmp_path).to_dataset()
    assert duckdb.sql("select kind from dataset where year = 2").fetchall() == [("k2",)]
    assert decoded == [({"kind"}, 1)]
    assert ds.Scanner.from_dataset(dataset).to_table()["kind"].to_pylist() == ["k1", "k2"]


@pytest.mark.parametrize("source", PUBLIC_FILES or [None], ids=lambda path: path and path.name)
def test_every_type_passes_a_filter(source, saved):
    if source is None:
        missing("../shared/public-files")
    table = pa.ipc.open_file(source).read_all()
    file = saved(table.append_column("row", pa.array(range(len(table)), pa.int64())))
    dataset, last = file.to_dataset(), field("row") * 2 >= 6
    assert file.read(filter=last).equals(file[3:])
    assert dataset.to_table(filter=last).equals(dataset.to_table().slice(min(3, len(table))))


def test_a_query_that_stops_early_lets_python_end(saved):
    [path] = saved({"id": pa.array(range(2_000_000))}, profile="fast").files
    program = f"""if True:
        import duckdb, vlcc
        dataset = vlcc.open({path!r}).to_dataset()
        reader = dataset.scanner().to_reader()
        reader.read_next_batch()
        print(duckdb.sql("from dataset limit 1").fetchall())
    """
    output = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=100)
    assert output == "[(0,)]\n"


def test_wrong_calls(file):
    dataset = file.to_dataset()
    with pytest.raises(TypeError, match="not a str"):
        dataset.filter("id > 1")
    with pytest.raises(TypeError, match="must be a list"):
        dataset.to_table("id")
    with pytest.raises(KeyError, match='no column "idd"'):
        dataset.to_table(["idd"])
    with pytest.raises(ValueError, match="batch_size is 0"):
        dataset.scanner(batch_size=0)
    with pytest.raises(IndexError, match="5000"):
        dataset.take([5000])
