"""Reads every version of every golden folder."""

import json
import random
import shutil
from contextlib import suppress
from pathlib import Path

import expected
import pyarrow as pa
import pytest
from test_table_rules import sealed

from decoder import Damaged, FormatError, Table, Unsupported, WrongFiles

TABLES = Path(__file__).parents[2] / "tests" / "conformance" / "tables"
CASES = json.loads((TABLES / "manifest.json").read_text())
ERRORS = {"Damaged": Damaged, "Unsupported": Unsupported, "Io": WrongFiles}

readable = pytest.mark.parametrize("case", CASES["readable"], ids=lambda case: case["folder"])
rejected = pytest.mark.parametrize("case", CASES["rejected"], ids=lambda case: case["folder"])


def test_the_manifest_lists_every_folder():
    listed = {case["folder"] for case in CASES["readable"] + CASES["rejected"]}
    assert listed == {path.name for path in TABLES.iterdir() if path.is_dir()}


@readable
def test_every_kept_version(case):
    for version in case["versions"]:
        table = Table(TABLES / case["folder"], version["version"])
        stream = pa.ipc.open_stream((TABLES / version["expected"]).read_bytes())
        assert table.names == stream.schema.names
        rows = table.read_all()
        assert [tuple(cell.value for cell in row) for row in rows] == expected.rows_of(stream)
        assert [table.row(row) for row in range(table.rows)] == rows


@readable
def test_the_newest_and_the_expired(case):
    folder = TABLES / case["folder"]
    newest = case["versions"][-1]["version"]
    assert Table(folder).number == newest
    for number in [*case["expired"], newest + 1]:
        with pytest.raises(IndexError, match=f"no version {number}"):
            Table(folder, number)


@rejected
def test_rejected(case):
    with pytest.raises(ERRORS[case["error"]]):
        Table(TABLES / case["folder"]).read_all()


@readable
def test_a_flipped_bit_gives_a_format_error_or_rows(case, tmp_path):
    folder = shutil.copytree(TABLES / case["folder"], tmp_path / "table")
    generator = random.Random(case["folder"])
    paths = [path for path in sorted((folder / "_vlcc").iterdir()) if path.stat().st_size]
    for path in generator.choices(paths, k=20):
        data = path.read_bytes()
        changed = bytearray(data)
        changed[generator.randrange(len(data))] ^= 1 << generator.randrange(8)
        for candidate in (changed, sealed(changed[:-4])):
            path.write_bytes(candidate)
            with suppress(FormatError):
                Table(folder, limit=2**20).read_all()
        path.write_bytes(data)
