import pyarrow as pa
import pytest

import vlcc


@pytest.fixture
def folder(table, tmp_path):
    (tmp_path / "b").mkdir()
    parts = {"a.vlcc": table[:10], "b/10.vlcc": table[:0], "b/2.vlcc": table[10:], "_x.vlcc": table}
    for name, part in parts.items():
        vlcc.write(part, tmp_path / name)
    (tmp_path / "README").touch()
    return tmp_path


def test_a_directory_is_one_table(folder, table):
    file, rows = vlcc.open(folder), [4999, 9, 10, 0]
    assert file.files == [str(folder / name) for name in ("a.vlcc", "b/10.vlcc", "b/2.vlcc")]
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
