"""`shuffled`. The Rust tests hold the permutation and the ranks' shares to account."""

import pickle
from pathlib import Path
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pytest
from support import in_child

import vlcc


def ids(batches):
    return [np.asarray(batch["id"]).tolist() for batch in batches]


def order(batches):
    return [row for batch in ids(batches) for row in batch]


def test_the_order_is_that_of_rust(saved):
    assert order(saved({"id": np.arange(10)}).shuffled(4)) == [3, 5, 4, 0, 1, 2, 9, 6, 8, 7]


def test_batches_have_the_format_of_the_table(file, table):
    batches = file.shuffled(512, seed=3)
    rows = order(batches)
    assert (len(batches), sorted(rows)) == (10, list(range(5000)))
    assert pa.concat_tables(batches) == table.take(rows)

    arrays = file.select(["id", "tags"]).with_format("numpy", pad={"tags": -1})
    batch = next(arrays.shuffled(512, seed=3))
    assert (batch["id"].tolist(), batch["tags"].shape) == (rows[:512], (512, 2))
    assert rows != order(arrays.shuffled(512, seed=3, epoch=1)) != order(arrays.shuffled(512))


def test_a_loop_starts_anew_unless_next_has_begun(file):
    batches = file.shuffled(1000)
    file.close()
    whole = ids(batches)
    assert ids(batches) == ids(pickle.loads(pickle.dumps(batches))) == whole
    assert ids([next(batches), next(batches), *batches]) == ids(batches) == whole


def test_resuming_with_another_world_size(file):
    def steps(world_size, start):
        ranks = [file.shuffled(64, 1, 2, rank, world_size, start) for rank in range(world_size)]
        return ranks[0], list(zip(*ranks, strict=True))

    first, before = steps(3, 0)
    _, after = steps(5, first.start_after(7))
    assert first.start_after(7) == 7 * 3 * 64
    consumed = order(batch for step in before[:7] + after for batch in step)
    assert consumed == order(file.shuffled(999, seed=1, epoch=2))
    assert list(file.shuffled(64, start=first.start_after(len(first)))) == []
    assert {len(batch) for batch in file.shuffled(64, world_size=3, drop_last=True)} == {64}


def finish(batches, results):
    results.put(ids(batches))


@pytest.mark.parametrize("store", ["local", "s3"])
def test_a_forked_child_goes_on_from_the_same_batch(store, table, tmp_path, request):
    if store == "s3":
        request.getfixturevalue("s3")
    path = f"s3://bucket/{uuid4()}.vlcc" if store == "s3" else tmp_path / "a.vlcc"
    vlcc.write(table, path)
    batches = vlcc.open(path, ["id"]).shuffled(500, threads=2)
    whole, begun = ids(batches), iter(batches)
    next(begun)
    assert in_child("fork", finish, begun) == ids(begun) == whole[1:]


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it counts threads in /proc")
def test_threads_end_with_the_loop(file):
    def readers():
        return {task.name for task in Path("/proc/self/task").iterdir()} - others

    others = set()
    others = readers()
    batches = iter(file.select(["id"]).with_format("numpy").shuffled(10, threads=3))
    next(batches)
    assert len(readers()) == 3
    del batches
    # The kernel lists a joined thread for a moment longer.
    assert any(not readers() for _ in range(100_000))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"batch_rows": 0}, ValueError, "batch_rows is 0"),
        ({"batch_rows": 1.5}, TypeError, "batch_rows must be an integer"),
        ({"seed": -1}, ValueError, "seed is -1"),
        ({"epoch": 2**64}, ValueError, f"epoch is {2**64}"),
        ({"rank": 2, "world_size": 2}, ValueError, "rank is 2, but must be below world_size"),
        ({"world_size": 0}, ValueError, "world_size is 0"),
        ({"start": 5001}, ValueError, "start is 5001, but an epoch has only 5000 rows"),
    ],
)
def test_wrong_arguments(file, options, error, message):
    with pytest.raises(error, match=message):
        file.shuffled(**{"batch_rows": 8} | options)
