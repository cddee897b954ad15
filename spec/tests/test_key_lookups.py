"""Each key leads to its rows through each key index, and any other key to none."""

import os
import subprocess
import sys
from collections import defaultdict

import expected
import pytest
from test_conformance import FOLDERS, cases, expected_table

from decoder import File
from decoder.columns import Column
from decoder.key_bytes import key_bytes
from decoder.siphash import siphash13

indexed = pytest.mark.parametrize(
    ("path", "case"), [case for case in cases("readable") if "/index-" in case.id]
)


def golden(name):
    return (FOLDERS[0] / f"index-{name}.vlcc").read_bytes()


def indexes_and_their_rows(path, case):
    """Each index, with the rows of each key as pyarrow reads them."""
    file, table = File(path.read_bytes()), expected.rows_of(expected_table(path, case))
    assert file.key_index_count
    for index in map(file.key_index, range(file.key_index_count)):
        rows = defaultdict(list)
        for number, row in enumerate(table):
            rows[tuple(row[column] for column in index.column_numbers)].append(number)
        yield index, dict(rows)


def neighbours(key):
    """Keys that differ a little from this one, in one column."""
    for i, value in enumerate(key):
        if isinstance(value, str):
            near = [value + "\0", value + "0", value[:-1]]
        elif isinstance(value, bytes):
            near = [value + b"\0", value[:-1]]
        else:
            near = [value ^ 1, value ^ 4096]
        yield from ((*key[:i], other, *key[i + 1 :]) for other in near)


@indexed
def test_each_key_leads_to_its_rows(path, case):
    for index, rows in indexes_and_their_rows(path, case):
        for key in rows:
            assert index.find(key) == ([] if None in key else rows[key])


@indexed
def test_an_absent_key_leads_to_no_row(path, case):
    for index, rows in indexes_and_their_rows(path, case):
        some = [key for key in rows if None not in key][:: 1 + len(rows) // 100] or [(0,)]
        absent = {other for key in some for other in neighbours(key)} - set(rows)
        assert absent
        assert [key for key in absent if index.find(key)] == []


@pytest.mark.parametrize(
    ("name", "key", "rows", "most"),
    [
        ("hashed", "u0", [0], 8),
        ("crowded", 0, [0], 8),
        ("sorted", 1500, [4500, 4501, 4502], 12),
        ("sorted-text", "/users/by-name/0600", [600], 12),
    ],
)
def test_a_lookup_reads_few_rows(name, key, rows, most, monkeypatch):
    read, get = set(), Column.get
    monkeypatch.setattr(Column, "get", lambda column, row: read.add(row) or get(column, row))
    monkeypatch.delattr(Column, "read_all")
    assert File(golden(name)).key_index(0).find([key]) == rows
    assert set(rows) <= read
    assert len(read) <= most


def test_a_value_of_another_type_is_no_key():
    with pytest.raises(TypeError, match="not a value of the type int64"):
        File(golden("sorted")).key_index(0).find(["1"])


def test_keys_are_in_the_order_of_their_values():
    strings = [b"", b"\0", b"\0\0", b"\0\1", b"\1", b"a", b"a\0", b"a\0\xff", b"a\1"]
    values = [(a, n, b) for a in strings for n in (-(2**63), -1, 0, 2**63 - 1) for b in strings]
    keys = [key_bytes(["binary", "int64", "binary"], key) for key in values]
    assert keys == sorted(set(keys))


@pytest.mark.skipif(sys.hash_info.algorithm != "siphash13", reason="Python has another hash")
def test_the_hash_is_the_one_that_python_has():
    lengths = [*range(1, 26), 255, 256, 300]
    program = f"for n in {lengths}: print(hash((bytes(range(200)) * 2)[:n]) % 2**64)"
    zero_key = {**os.environ, "PYTHONHASHSEED": "0"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=zero_key)
    hashes = [siphash13((bytes(range(200)) * 2)[:n]) for n in lengths]
    assert hashes == list(map(int, printed.split()))
