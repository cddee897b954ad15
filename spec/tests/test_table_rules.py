"""The rules of table.md, on folders whose manifests and guards are built here."""

import shutil
import zlib
from contextlib import suppress

import pytest
from test_example import SPEC, run

from decoder import Damaged, File, FormatError, Table, TooLarge, Unsupported, WrongFiles
from decoder.log import Log
from decoder.manifests import Retired

# Every data file is the example, which has an int8 and a utf8 column.
DATA = (SPEC / "example.vlcc").read_bytes()
ROWS = File(DATA).read_all()
INT8, UTF8 = 2, 18
FINGERPRINT = (156, 0x5FFE100C)
ID = "0123456789abcdef" * 2


def encoded(item):
    """A number as a uint, a string as text, a list with its count, and a tuple without."""
    match item:
        case int():
            return bytes([item]) if item < 128 else bytes([item % 128 + 128]) + encoded(item >> 7)
        case str():
            return encoded(len(item.encode())) + item.encode()
        case list():
            return encoded((len(item), *item))
        case tuple():
            return b"".join(map(encoded, item))
    return item


def sealed(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def layout(names="ns", types=(INT8, UTF8), dropped=(), keys=()):
    fields = [(name, 1, [], tag) for name, tag in zip(names, types, strict=True)]
    return [], fields, list(dropped), 1, list(keys)


def file(name, layout=0, groups=(12,), fingerprint=FINGERPRINT):
    return f"{name}.vlcc", fingerprint, layout, list(groups)


def kept(start, count):
    return [], start, count


def manifest(number, **changes):
    """By default, one that keeps the two fragments that `folder` starts with."""
    fields = {
        "magic": b"VLCT",
        "features": [],
        "version": number,
        "id": bytes(16),
        "time": 100 + number,
        "operation": "any other",
        "rows": 24,
        "renames": [],
        "indexes": [],
        "retention": 0,
        "next_name": "next.vlcc",
        "layouts": [],
        "pieces": [kept(0, 2)],
        "deleted": [],
        "forgotten": 0,
        "retired": [],
        "later": b"",
    }
    assert changes.keys() <= fields.keys()
    return sealed(encoded(tuple((fields | changes).values())))


def entry(folder, number, kind="version"):
    return folder / "_vlcc" / f"{kind}-{10**12 - 1 - number if kind == 'version' else number:012}"


def commit(folder, number, kind="version", files="", **changes):
    for name in files:
        (folder / f"{name}.vlcc").write_bytes(DATA)
    entry(folder, number, kind).write_bytes(manifest(number, **changes))


def guard(*fingerprints):
    footer = sealed(encoded((["vlcc.table"], bytes(4), 100, "", list(fingerprints))))
    tail = sealed(len(footer).to_bytes(8, "little") + DATA[4:8])
    return DATA[:8] + footer + tail + b"VLCC"


START = {"layouts": [(0, layout())], "pieces": [[file("a")], [file("b")]]}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "_vlcc").mkdir()
    commit(tmp_path, 0, files="ab", **START)
    return tmp_path


def values(folder, version=None):
    table = Table(folder, version)
    rows = table.read_all()
    assert rows == [table.row(row) for row in range(table.rows)]
    return [tuple(cell.value for cell in row) for row in rows]


def test_layouts_rename_and_drop_in_their_order(folder):
    layouts = [(1, layout()), (0, layout("xy")), (0, layout("tt", dropped=[0]))]
    commit(folder, 1, layouts=layouts, later=b"skipped")
    assert (Table(folder, 0).names, Table(folder).names) == (["n", "s"], ["t"])
    assert values(folder) == [(s,) for _, s in ROWS] * 2


def test_added_columns_come_last_in_their_groups(folder):
    layouts = list(enumerate(map(layout, ["zq", "ns", "pq", "mr", "rz"])))
    pieces = [
        [file("a", 0)],
        [file("b", 1), file("c", 2)],
        [file("d", 3)],
        [file("e", 1), file("f", 4)],
    ]
    commit(folder, 1, files="cdef", rows=48, layouts=layouts, pieces=pieces)
    table = Table(folder)
    assert table.names == list("nsmqpzr")
    assert values(folder)[12] == (5, "H", None, "H", 5, None, None)
    assert [table.row(row)[-1].type.name for row in (0, 24, 36)] == ["null", "utf8", "int8"]


def test_deleted_rows_add_up_and_move_with_their_fragment(folder):
    commit(folder, 1, rows=20, deleted=[(1, [(1, 2), (0, 0), (1, 1), (6, 1)])])
    commit(folder, 2, rows=6, pieces=[kept(0, 0), kept(1, 1)], deleted=[(0, [(2, 4)]), (0, [])])
    assert values(folder, 1) == ROWS + [ROWS[n] for n in (0, 3, 5, 6, 7, 8, 9, 10)]
    assert values(folder) == [ROWS[n] for n in (0, 6, 7, 8, 9, 10)]


def test_a_file_that_comes_back_has_no_deleted_rows(folder):
    commit(folder, 1, rows=12, deleted=[(0, [(0, 12)])])
    commit(folder, 2, pieces=[kept(1, 1), [file("a")]])
    assert (values(folder, 1), values(folder)) == (ROWS, ROWS * 2)
    assert Table(folder).version.retired == {}


def test_retired_files_are_known_until_they_are_forgotten(folder):
    commit(folder, 1, rows=12, pieces=[kept(1, 1)], forgotten=9)
    commit(folder, 2, rows=12, pieces=[kept(0, 1)], forgotten=1)
    assert Table(folder).version.retired == {"a.vlcc": Retired(1, 101)}
    commit(folder, 3, rows=12, pieces=[kept(0, 1)], forgotten=2)
    with pytest.raises(WrongFiles, match="holds a.vlcc"):
        Table(folder)
    assert values(folder, 2) == ROWS


def test_settings_are_the_manifests(folder):
    commit(folder, 1, indexes=[(["s"], 7)], retention=60, next_name="_k=v/x.vlcc")
    commit(folder, 2)
    old, new = Table(folder, 1).version, Table(folder).version
    assert (old.indexes, old.retention, old.next_name) == ([(["s"], True)], 60, "_k=v/x.vlcc")
    assert (new.indexes, new.retention, new.next_name) == ([], 0, "next.vlcc")


def second(*files):
    return {"pieces": [kept(0, 1), list(files)]}


DAMAGE = [
    ({"magic": b"VLCC"}, "not a manifest"),
    ({"version": 2}, "is of version 2"),
    ({"rows": 23}, "24 rows, not 23"),
    ({"next_name": ""}, "not a data file's name"),
    ({"layouts": [(2, layout())]}, "layout 2 comes after"),
    ({"layouts": [(2**32, layout())]}, "a place"),
    ({"layouts": [(0, layout(dropped=[1, 1]))]}, "do not rise"),
    ({"layouts": [(0, layout(dropped=[2]))]}, "column that it lacks"),
    ({"layouts": [(0, layout(keys=[[0, 2]]))]}, "column that it lacks"),
    ({"layouts": [(0, layout("n", [INT8]))]}, "other columns"),
    ({"layouts": [(0, layout(types=[INT8, INT8]))]}, "another type"),
    ({"pieces": [kept(1, 2)]}, "kept fragment is not there"),
    ({"pieces": [kept(0, 2), kept(3, 0)]}, "kept fragment is not there"),
    ({"pieces": [kept(1, 1), kept(0, 1)]}, "out of order"),
    ({"pieces": [kept(0, 1), kept(0, 1)]}, "overlap"),
    ({"pieces": [], "rows": 0}, "no fragments"),
    (second(file("b", layout=1)), "layout is not there"),
    (second(file("b"), file("a", groups=[11])), "differ in their rows"),
    (second(file("b"), file("a")), "'n' twice"),
    (second(file("b", groups=[6, 6])), "other row groups"),
    (second(file("b", groups=[2**24 + 1])), "a group's rows"),
    (second(file("b", fingerprint=(157, FINGERPRINT[1]))), "another fingerprint"),
    (second(file("b", fingerprint=(156, 0))), "another fingerprint"),
    (second(file("b", fingerprint=(156, 2**32))), "a fingerprint's crc"),
    *[(second(file(n)), "not a data file's name") for n in ("../b", "/b", "x//b", "_x/b", ".b")],
    ({"deleted": [(2, [])]}, "fragment that is not there"),
    ({"deleted": [(0, [(11, 2)])], "rows": 22}, "past their fragment"),
    ({"deleted": [(0, [(13, 0)])]}, "past their fragment"),
    ({"deleted": [(0, [(1, 2**64 - 1)])]}, "past their fragment"),
    ({"retired": [("c.vlcc", 1, 0)]}, "lists retired files"),
]


@pytest.mark.parametrize(("changes", "message"), DAMAGE, ids=[message for _, message in DAMAGE])
def test_damage(folder, changes, message):
    commit(folder, 1, **changes)
    with pytest.raises(Damaged, match=message):
        Table(folder).read_all()
    assert values(folder, 0) == ROWS * 2


def test_a_required_feature_refuses_its_version_and_the_later_ones(folder):
    commit(folder, 1, features=["vlcc.later"])
    commit(folder, 2)
    with pytest.raises(Unsupported, match="vlcc.later"):
        Table(folder)
    assert values(folder, 0) == ROWS * 2


def test_a_reader_starts_at_a_checkpoint_or_the_base(folder):
    for number in range(4):
        entry(folder, number).write_bytes(b"")
    commit(folder, 1, "base", **START)
    commit(folder, 2, "base", files="c", retired=[("c.vlcc", 2, 7)], **START)
    entry(folder, 2, "checkpoint").write_bytes(b"not after the base")
    commit(folder, 4, "checkpoint", retired=[("c.vlcc", 2, 7)], **START)
    (folder / "_vlcc" / "version-5").write_bytes(b"another name")
    assert Table(folder).number == 4
    assert values(folder) == values(folder, 2) == ROWS * 2
    with pytest.raises(Damaged, match="missing or empty"):
        Table(folder, 3)
    for number in (1, 5):
        with pytest.raises(IndexError, match="keeps 2 to 4"):
            Table(folder, number)


def test_a_gap_in_the_log_is_damage(folder):
    commit(folder, 2)
    with pytest.raises(Damaged, match="missing or empty"):
        Table(folder)


def test_the_log_is_listed_again_if_a_manifest_has_just_expired(folder, monkeypatch):
    commit(folder, 1)
    read = Log.read

    def expire_and_read(log, number):
        commit(folder, 1, "base", **START)
        entry(folder, 0).write_bytes(b"")
        return read(log, number)

    monkeypatch.setattr(Log, "read", expire_and_read)
    assert values(folder) == ROWS * 2


def test_a_folder_without_versions_is_refused(folder):
    shutil.rmtree(folder / "_vlcc")
    with pytest.raises(Unsupported, match="no versions"):
        Table(folder)


@pytest.mark.parametrize(
    ("files", "foreign"),
    [
        (dict.fromkeys([".c.vlcc", "_c=1.vlcc", "_x/c.vlcc", ".x=1/c.vlcc", "c.txt"], DATA), False),
        ({"part-table.vlcc": guard()}, False),
        ({"c.vlcc": DATA, f"part-pending-{ID}.vlcc": guard(FINGERPRINT)}, False),
        ({f"x/c-{ID}.vlcc": b"half", f"part-restoring-{ID}.vlcc": guard()}, False),
        ({"c.VLCC": DATA}, True),
        ({"_x=1/y/c.vlcc": b""}, True),
        ({"part-table.vlcc": DATA}, True),
        ({"x/part-table.vlcc": guard()}, True),
        ({"c.vlcc": DATA, "part-table.vlcc": guard(FINGERPRINT)}, True),
        ({"c.vlcc": DATA, f"part-pending-{ID}.vlcc": guard((156, 0))}, True),
    ],
)
def test_foreign_files(folder, files, foreign):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    if foreign:
        with pytest.raises(WrongFiles, match=next(iter(files))):
            Table(folder)
    else:
        assert values(folder) == ROWS * 2


def test_the_limit_holds_for_all_files_together(folder):
    one = File(DATA)
    one.read_all()
    table = Table(folder, limit=one.budget.spent + 1)
    with pytest.raises(TooLarge):
        table.read_all()
    assert table.row(23)[1].value == "Mg"


def test_a_changed_byte_gives_a_format_error_or_rows(folder):
    changes = {
        "rows": 22,
        "renames": [("n", ["m"])],
        "indexes": [(["s"], 1)],
        "layouts": [(1, layout("xy", dropped=[0], keys=[[1]]))],
        "pieces": [kept(0, 1), [file("b"), file("c", 1)]],
        "deleted": [(1, [(1, 1), (2, 1)])],
    }
    commit(folder, 1, files="c", **changes)
    assert len(values(folder)) == 22
    data = entry(folder, 1).read_bytes()
    for at, byte in enumerate(data):
        for other in {byte ^ 1, byte ^ 0x80, 0, 0x7F} - {byte}:
            changed = data[:at] + bytes([other]) + data[at + 1 :]
            entry(folder, 1).write_bytes(changed)
            with pytest.raises(Damaged):
                Table(folder)
            entry(folder, 1).write_bytes(sealed(changed[:-4]))
            with suppress(FormatError):
                Table(folder).read_all()


def test_the_command_prints_a_version(folder):
    commit(folder, 1, rows=23, deleted=[(0, [(0, 1)])])
    assert run(folder, "0").stdout == '[5, "He"]\n'
    assert run(folder, "--version", "0", "0", "19").stdout == '[5, "H"]\n[9, "O"]\n'
    assert len(run(folder).stdout.splitlines()) == 23
    assert "no version 2" in run(folder, "--version", "2").stderr
