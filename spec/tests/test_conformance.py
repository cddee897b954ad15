"""Reads every golden file of every format version."""

import json
from pathlib import Path

import expected
import pyarrow as pa
import pytest

from decoder import Damaged, File, Unsupported
from decoder.index import Index

FOLDERS = sorted((Path(__file__).parents[2] / "tests" / "conformance").glob("v*"))
ERRORS = {"Damaged": Damaged, "Unsupported": Unsupported}


def cases(kind):
    return [
        pytest.param(folder / case["file"], case, id=f"{folder.name}/{case['file']}")
        for folder in FOLDERS
        for case in json.loads((folder / "manifest.json").read_text())[kind]
    ]


readable = pytest.mark.parametrize(("path", "case"), cases("readable"))
rejected = pytest.mark.parametrize(("path", "case"), cases("rejected"))


def expected_table(path, case):
    return pa.ipc.open_stream(path.with_name(case["expected"]).read_bytes())


def row_by_row(file):
    return [file.row(row) for row in range(file.rows)]


def test_the_manifests_list_every_file():
    listed = {case.values[0] for case in cases("readable") + cases("rejected")}
    assert listed
    assert listed == {path for folder in FOLDERS for path in folder.glob("*.vlcc")}


@readable
def test_schema(path, case):
    file, schema = File(path.read_bytes()), expected_table(path, case).schema
    fields = [expected.as_pyarrow_shows(field) for field in file.fields()]
    assert fields == [expected.field_of(field) for field in schema]
    assert tuple(sorted(file.metadata)) == expected.metadata_of(schema)


@readable
def test_values_in_sequence(path, case, monkeypatch):
    monkeypatch.delattr(Index, "_descend")
    file = File(path.read_bytes())
    assert file.read_all() == expected.rows_of(expected_table(path, case))
    file.verify()


@readable
def test_values_through_the_index(path, case):
    assert row_by_row(File(path.read_bytes())) == expected.rows_of(expected_table(path, case))


def check_statistics(file):
    """Asserts that each zone is true of its values, and returns the number of zones."""
    streams = [stream for n in range(file.column_count) for stream in file.column(n).streams]
    count = 0
    for chunk in (chunk for stream in streams for chunk in stream.chunks()):
        values = chunk.read_all()
        for zone in chunk.zones():
            present = [value for value in values[zone.start : zone.end] if value is not None]
            if chunk.kind.strings:
                present = [value[:32] for value in present]
            assert zone.nulls == zone.end - zone.start - len(present)
            assert zone.least == min(present, default=None)
            assert zone.greatest == max(present, default=None)
            count += 1
    return count


def test_statistics():
    assert sum(check_statistics(File(case.values[0].read_bytes())) for case in cases("readable"))


@rejected
def test_rejected(path, case):
    error, data = ERRORS[case["error"]], path.read_bytes()
    with pytest.raises(error) as raised:
        File(data).verify()
    if error is Unsupported:
        unknown = case["message"].split()[-1]
        assert unknown in str(raised.value)
    if case["only_by_verify"]:
        assert File(data).read_all() == row_by_row(File(data))
    else:
        with pytest.raises(error):
            File(data).read_all()


@pytest.mark.parametrize(("path", "case"), [c for c in cases("rejected") if "-list-" in c.id])
def test_wrong_lists_are_rejected_through_the_index(path, case):
    with pytest.raises(ERRORS[case["error"]]):
        row_by_row(File(path.read_bytes()))
