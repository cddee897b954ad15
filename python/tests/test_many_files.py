import pickle
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pytest
from support import plain

import vlcc


@pytest.fixture
def folder(table, tmp_path):
    (tmp_path / "b").mkdir()
    parts = {"a.vlcc": table[:10], "b/1.vlcc": table[:0], "b/2.vlcc": table[10:], "_x.vlcc": table}
    for name, part in parts.items():
        vlcc.write(part, tmp_path / name)
    (tmp_path / "README").touch()
    return tmp_path


def test_a_directory_is_one_table(folder, table):
    file, rows = vlcc.open(folder), [4999, 9, 10, 0]
    assert file.files == [str(folder / name) for name in ("a.vlcc", "b/1.vlcc", "b/2.vlcc")]
    assert file.read() == table
    assert file[5:15] == table[5:15]
    assert file.take(rows) == table.take(rows)
    assert [file[row] for row in rows] == table.take(rows).to_pylist()
    assert file.read(filter="id between 8 and 11") == table[8:12]


def test_a_list_keeps_its_order(folder, table):
    file = vlcc.open([folder / "b", str(folder / "a.vlcc")])
    assert file.read() == pa.concat_tables([table[10:], table[:10]])


def test_another_schema_is_named(folder, table):
    vlcc.write(table.drop_columns("day"), folder / "c.vlcc")
    with pytest.raises(ValueError, match=r"c\.vlcc"):
        vlcc.open(folder)


def test_a_damaged_file_is_named(folder):
    whole = bytearray((folder / "b/2.vlcc").read_bytes())
    whole[20] ^= 1
    (folder / "b/2.vlcc").write_bytes(whole)
    with pytest.raises(vlcc.DamagedFileError, match=r"2\.vlcc"):
        vlcc.open(folder)[10]


def test_no_files(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no \.vlcc file"):
        vlcc.open(tmp_path)
    with pytest.raises(ValueError, match="empty"):
        vlcc.open([])


def test_a_folder_holds_files_with_the_extension_in_any_case(tmp_path):
    for name in ["1.vlcc", "2.VLCC"]:
        vlcc.write(pa.table({"name": [name]}), tmp_path / name)
    assert vlcc.open(tmp_path).read()["name"].to_pylist() == ["1.vlcc", "2.VLCC"]


def assert_reads_as(file, rows):
    """By every way to read, and in another process."""
    for each in (file, pickle.loads(pickle.dumps(file))):
        assert each.read().to_pylist() == pa.table(each).to_pylist() == list(each) == rows
        assert [each[row] for row in range(len(rows))] == rows
        assert each.take([-1, 0]).to_pylist() == [rows[-1], rows[0]]
        assert sorted(next(each.shuffled(99)).to_pylist(), key=rows.index) == rows


def test_globs_home_and_file_urls(folder, table, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.chdir(folder)
    for location in ("*.vlcc", "~/a.vlcc", "~/?.vlcc", (folder / "a.vlcc").as_uri()):
        assert vlcc.open(location).files == [str(folder / "a.vlcc")]
    assert vlcc.open("**/*.vlcc").read() == table
    assert vlcc.open("*/").read() == table[10:]
    for location in ("~/x y.vlcc", (folder / "x y.vlcc").as_uri()):
        vlcc.write(table[:1], location)
        (folder / "x y.vlcc").unlink()
    with pytest.raises(FileNotFoundError, match=r"no \.vlcc file matches"):
        vlcc.open("c*.vlcc")

    # What exists as it is written wins.
    (folder / "~").mkdir()
    for name in ("[a].vlcc", "~/a.vlcc"):
        vlcc.write(table[:2], name)
        assert vlcc.open(name).files == [str(folder / name)]


@pytest.mark.filterwarnings("error")
def test_numbered_files_come_in_numeric_order(tmp_path, saved):
    (parts := tmp_path / "parts").mkdir()
    for number in range(12):
        vlcc.write({"n": [number]}, parts / f"part-{number}.vlcc")
    vlcc.write({"n": [12]}, parts, append=True)
    wide = vlcc.beside([parts, saved({"m": range(13)})])
    assert_reads_as(wide, [{"n": n, "m": n} for n in range(13)])


def test_partitions(tmp_path):
    root = tmp_path / "kind=a"
    for year in (2020, 2021):
        (root / f"year={year}" / "more").mkdir(parents=True)
        vlcc.write({"n": [year % 10]}, root / f"year={year}" / "more" / "0.vlcc")
    assert_reads_as(vlcc.open(root, partitions=False), [{"n": 0}, {"n": 1}])
    file, rows = vlcc.open(root), [{"n": 0, "year": 2020}, {"n": 1, "year": 2021}]
    assert file.read(["n"], "year = 2021").to_pylist() == [{"n": 1}]
    assert file.with_format("numpy")[:]["year"].tolist() == [2020, 2021]
    assert_reads_as(vlcc.open(file.files), [row | {"kind": "a"} for row in rows])

    # The pickle means the same rows after the folder has grown.
    vlcc.write({"n": [5]}, added := root / "year=2020" / "1.vlcc")
    assert_reads_as(file, rows)
    assert_reads_as(vlcc.open(added), [{"n": 5}])
    for named in (vlcc.open([added]), vlcc.open(added, partitions=True)):
        assert_reads_as(named, [{"n": 5, "kind": "a", "year": 2020}])


def test_a_table_is_not_written_into_its_own_folder(folder, table):
    file = vlcc.open(folder)
    for path, options in [
        ("all.vlcc", {}),
        ("new", {"split_bytes": 10**6}),
        ("", {"append": True}),
    ]:
        with pytest.raises(ValueError, match="every row twice"):
            vlcc.write(file.select(file.schema.names), folder / path, **options)
    assert not (folder / "new").exists()
    vlcc.write(file, folder / "_copy.vlcc")
    assert vlcc.open(folder).read() == table

    vlcc.write(file, shards := folder / "_shards", append=True)
    vlcc.write(vlcc.open(shards), shards, split_bytes=10**6, force=True)
    assert vlcc.open(shards).read() == table


def test_shards_wait_for_their_upload_in_private(s3, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with vlcc.Writer(f"s3://bucket/{uuid4()}", append=True) as writer:
        writer.write({"n": [1]})
        assert {path.stat().st_mode & 0o777 for path in tmp_path.rglob("*")} == {0o700, 0o600}


def test_schemas_that_differ(tmp_path):
    vlcc.write({"n": np.array([1], "i1"), "s": [None]}, tmp_path / "a.vlcc")
    vlcc.write({"s": pa.array(["x"], pa.large_string()), "n": [300]}, tmp_path / "b.vlcc")
    rows = [{"n": 1, "s": None}, {"n": 300, "s": "x"}]
    assert_reads_as(vlcc.open(tmp_path), rows)
    vlcc.write({"n": [5]}, tmp_path / "c.vlcc")
    with pytest.raises(ValueError, match="union_by_name=True"):
        vlcc.open(tmp_path)
    assert_reads_as(vlcc.open(tmp_path, union_by_name=True), [*rows, {"n": 5, "s": None}])


@pytest.mark.parametrize("store", ["local", "s3"])
def test_splitting_and_appending(table, store, tmp_path, request):
    folder = str(tmp_path / "new")
    if store == "s3":
        request.getfixturevalue("s3")
        folder = f"s3://bucket/{uuid4()}/"
    noise = pa.table({"n": np.random.default_rng(0).integers(0, 2**60, 5000)})
    vlcc.write(noise, folder, split_bytes=16_000)
    first = vlcc.open(folder).files
    assert len(first) > 2
    with pytest.raises(FileExistsError, match="append"):
        vlcc.write(noise, folder, split_bytes=16_000)
    with pytest.raises(ValueError, match="union_by_name=True"):
        vlcc.write(table, folder, append=True)

    with vlcc.Writer(folder, append=True) as writer:
        writer.write(noise[:3])
        assert vlcc.open(folder).files == first
    assert vlcc.open(folder).read() == pa.concat_tables([noise, noise[:3]])
    vlcc.write(noise[:1], folder, split_bytes=16_000, force=True)
    assert vlcc.open(folder).read() == noise[:1]


def test_an_append_that_fails_or_races_loses_nothing(tmp_path):
    def fail():
        with vlcc.Writer(tmp_path, append=True) as writer:
            writer.write({"n": [-1]})
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert list(tmp_path.iterdir()) == []
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: vlcc.write({"n": [n]}, tmp_path, append=True), range(12)))
    assert sorted(row["n"] for row in vlcc.open(tmp_path)) == list(range(12))
    vlcc.write({"n": [0], "more": [1]}, tmp_path, append=True, union_by_name=True)
    assert vlcc.open(tmp_path).read()["more"].to_pylist() == [None] * 12 + [1]


def test_tables_side_by_side(folder, table, saved):
    vectors = np.arange(10, dtype="f4").reshape(5, 2)
    extra, first = (
        saved({"id": range(5), "vector": vectors}),
        saved(table[:5].select(["id", "city"])),
    )
    wide = vlcc.beside([first.files[0], extra.select(["vector"])])
    rows = [row | {"vector": list(vectors[row["id"]])} for row in first]
    assert_reads_as(wide, rows)
    assert_reads_as(
        wide.select(["vector", "id"]), [{"vector": r["vector"], "id": r["id"]} for r in rows]
    )
    assert wide.read(["vector"], "id = 3").to_pylist() == [{"vector": [6, 7]}]
    assert plain(wide.with_format("numpy").take([4])["vector"]) == [[8, 9]]
    assert wide.files == first.files + extra.files

    for tables, error, message in [
        ([first, extra], ValueError, 'have a column "id"'),
        ([folder / "a.vlcc", extra.select(["vector"])], ValueError, "has 10 rows and .* has 5"),
        ([], ValueError, "empty"),
        (first, TypeError, "a list of tables"),
    ]:
        with pytest.raises(error, match=message):
            vlcc.beside(tables)
