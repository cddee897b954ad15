"""Habits from other libraries, and arguments far larger than usual."""

import os
import pathlib

import pyarrow as pa
import pyarrow.compute as pc
import pytest

import vlcc

TABLE = pa.table({"a": [1, 2, 3], "b": ["x", "y", "z"], "c": [0.5, 1.5, 2.5]})


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        (range(2), r"for rows write take\(range\(0, 2\)\).*list\(range\(0, 2\)\)"),
        ({"a": "b"}, r"list\(columns\).*rename_columns"),
        ([True, False, True], "not a boolean mask"),
    ],
)
def test_what_is_no_list_of_columns_says_what_to_write(saved, columns, advice):
    file = saved(TABLE, index="a")
    for call in (
        file.select,
        file.read,
        file.batches,
        file.with_format("numpy").select,
        file.by("a").select,
        lambda columns: file.read(columns, pc.field("a") > 1),
        lambda columns: file.take([0], columns),
        lambda columns: file.by("a").take([1], columns),
        lambda columns: vlcc.open(file.files, columns),
    ):
        with pytest.raises(TypeError, match=advice):
            call(columns)
    assert file.select(list(range(2))).schema.names == ["a", "b"]


@pytest.mark.parametrize("option", ["index", "independent"])
@pytest.mark.parametrize("columns", [range(2), {"a": "b"}, [{"a": "b"}]])
def test_the_writer_takes_no_dict_or_range_for_names(saved, option, columns):
    with pytest.raises(TypeError, match=f"{option} .* but is"):
        saved(TABLE, **{option: columns})


def test_many_names_find_their_columns(saved):
    table = pa.table({f"c{number}": [number] for number in range(300)})
    names = table.column_names[::-1]
    file = saved(table)
    for each in (file, vlcc.beside([file, saved(TABLE[:1])])):
        assert each.take([0], names) == table.select(names)
        assert each.read(names, pc.negate(pc.field("c7")) < 0) == table.select(names)


def test_any_number_of_threads_works(tmp_path):
    table, many = pa.table({"n": range(3000)}), 100_000
    vlcc.write(table, tmp_path / "a.vlcc", threads=many)
    vlcc.convert(tmp_path / "a.vlcc", tmp_path / "b.vlcc", threads=many)
    file = vlcc.open(tmp_path / "b.vlcc")
    assert file.read(threads=many) == table
    assert file.read(filter=pc.negate(pc.field("n")) < 0, threads=many) == table[1:]

    tasks = pathlib.Path("/proc/self/task")
    before = len(list(tasks.glob("*")))
    batches = iter(file.shuffled(1, threads=many))
    first = next(batches)
    assert len(list(tasks.glob("*"))) - before <= max(64, os.cpu_count())
    assert pa.concat_tables([first, *batches]).sort_by("n") == table
