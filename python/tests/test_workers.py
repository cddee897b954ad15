"""A file in other processes, as PyTorch's DataLoader uses a map-style dataset."""

import pickle
from uuid import uuid4

import pytest
from support import in_child

import vlcc

BATCHES = [[4999, 0, 7], list(range(1000, 3000, 9))]


def work(file, output, results):
    vlcc.write(file, output, threads=2)
    copied = vlcc.open(output).read(threads=2)
    results.put(([file.__getitems__(rows) for rows in BATCHES], file[-1], copied))


@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.parametrize("store", ["local", "s3"])
def test_workers_after_the_parent_used_threads(method, store, table, tmp_path, request):
    folder = tmp_path
    if store == "s3":
        request.getfixturevalue("s3")
        folder = f"s3://bucket/{uuid4()}"
    vlcc.write(table, f"{folder}/in.vlcc", threads=2, row_group_rows=2000)
    file, table = vlcc.open(f"{folder}/in.vlcc", ["tags", "id"]), table.select(["tags", "id"])
    assert file[:10] == table[:10]

    batches, last, copied = in_child(method, work, file, f"{folder}/out.vlcc")
    assert batches == [table.take(rows).to_pylist() for rows in BATCHES]
    assert last == table.to_pylist()[-1]
    assert copied == file.read() == table


def misuse(writer, table, results):
    with pytest.raises(RuntimeError, match="another process"), writer:
        writer.write(table)
    results.put(None)


def test_a_forked_child_leaves_a_writer_alone(table, tmp_path):
    with vlcc.Writer(tmp_path / "a.vlcc") as writer:
        writer.write(table)
        in_child("fork", misuse, writer, table)
    assert vlcc.open(tmp_path / "a.vlcc").read() == table


def test_a_pickle_means_the_same_rows_or_fails(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vlcc.write(table[:5], "b.vlcc")
    pickled = pickle.dumps(vlcc.open("."))
    vlcc.write(table[5:9], "a.vlcc")
    monkeypatch.chdir("..")
    assert pickle.loads(pickled).read() == table[:5]
    vlcc.write(table[5:10], tmp_path / "b.vlcc")
    with pytest.raises(OSError, match=r"b\.vlcc has changed"):
        pickle.loads(pickled)


def test_damage_keeps_its_place_between_processes():
    error = pickle.loads(pickle.dumps(vlcc.DamagedFileError("why", "n", (2, 5), 64)))
    assert (str(error), error.column, error.rows, error.offset) == ("why", "n", range(2, 5), 64)
