"""Ray Data on a cluster of two workers."""

import os
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from support import keys

import vlcc


def rows(dataset):
    return sorted(dataset.take_all(), key=lambda row: row["id"])


def ids(path):
    return vlcc.open(path).read()["id"].to_pylist()


def test_ray_is_imported_on_first_use():
    program = """if True:
        import sys, vlcc
        assert "ray" not in sys.modules and not hasattr(vlcc, "rays")
        sys.modules["ray"] = None
        vlcc.ray
    """
    failure = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert 'ImportError: vlcc.ray needs Ray Data: pip install "ray[data]"' in failure


def test_row_groups_are_read_on_both_workers(ray, path, table, tmp_path):
    def meet(block):
        """Holds a task until one has run on each node."""
        Path(tmp_path, ray.get_runtime_context().get_node_id()).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        return block

    dataset = vlcc.ray.read(path).map_batches(meet, batch_format="pyarrow", batch_size=None)
    assert rows(dataset) == table.to_pylist()
    assert len(list(tmp_path.iterdir())) == 2
    assert {node["NodeManagerAddress"] for node in ray.nodes()} == {"127.0.0.1"}


def test_a_task_for_each_row_group(ray, file):
    from vlcc.ray._read import _Source

    tasks = _Source(file, None).get_read_tasks(1)
    assert [task.metadata.num_rows for task in tasks] == [2000, 2000, 1000]


def test_the_count_and_the_schema_need_no_reading(ray, saved, table):
    [path] = saved(table, row_group_rows=2000).files
    dataset = vlcc.ray.read(path, ["day", "id"])
    Path(path).unlink()
    assert (dataset.count(), dataset.schema().names) == (5000, ["day", "id"])


@pytest.mark.parametrize("filter", ["price < 20", pc.field("price") * 2 < 40])
def test_columns_and_filters(ray, path, table, filter):
    wanted = table.filter(pc.field("price") < 20).select(["city", "id"]).to_pylist()
    dataset = vlcc.ray.read(path, columns=["city", "id"], filter=filter)
    assert (dataset.count(), rows(dataset)) == (len(wanted), wanted)
    assert len(dataset.limit(3).take_all()) == 3


@pytest.mark.filterwarnings("ignore:The serialized size")
def test_a_filter_that_makes_the_tasks_large(ray, path):
    dataset = vlcc.ray.read(path, ["id"], pc.field("id").isin(range(4990, 144_990)))
    assert [row["id"] for row in rows(dataset)] == list(range(4990, 5000))


def test_checkpointing_is_refused(ray, tmp_path):
    checkpoint = pytest.importorskip("ray.data.checkpoint")
    dataset = ray.data.range(4)
    dataset.context.checkpoint_config = checkpoint.CheckpointConfig("id", str(tmp_path / "done"))
    with pytest.raises(ValueError, match="cannot use Ray's checkpointing"):
        vlcc.ray.write(dataset, tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_workers_get_the_credentials(ray, guarded):
    file = guarded()

    @ray.remote
    def first_rows(given):
        return [given[0], file[0]]

    assert ray.get(first_rows.remote(file)) == [{"n": 0}] * 2
    dataset = vlcc.ray.read(file).map(lambda row: file[row["n"]])
    assert sorted(row["n"] for row in dataset.take_all()) == [0, 1, 2]


def test_an_open_folder_with_views_can_be_sorted(ray, tmp_path):
    for year in (1, 2):
        (tmp_path / f"year={year}").mkdir()
        names = pa.array([f"n{year}"], pa.string_view())
        vlcc.write({"name": names}, tmp_path / f"year={year}" / "0.vlcc")
    dataset = vlcc.ray.read(vlcc.open(tmp_path)).sort("name", descending=True)
    assert dataset.take_all() == [{"name": "n2", "year": 2}, {"name": "n1", "year": 1}]


def test_a_table_comes_back_in_order(ray, path, table, tmp_path):
    vlcc.ray.write(vlcc.ray.read(path), tmp_path / "new" / "out", "fast", index=["id"])
    assert vlcc.open(tmp_path / "new" / "out").by("id")[4321] == table.to_pylist()[4321]
    assert vlcc.open(tmp_path / "new" / "out").read() == table


def test_tensors_keep_their_shape(ray, tmp_path):
    images = np.arange(48, dtype=np.uint8).reshape(4, 3, 4)
    vlcc.ray.write(ray.data.from_numpy(images), tmp_path)
    np.testing.assert_array_equal(vlcc.open(tmp_path).with_format("numpy")[:]["data"], images)
    np.testing.assert_array_equal(vlcc.ray.read(tmp_path).take_batch(1)["data"].shape, (1, 3, 4))


def test_append_and_force_on_s3(ray, s3):
    url = "s3://bucket/ray"
    vlcc.ray.write(ray.data.range(6, override_num_blocks=2), url)
    with pytest.raises(FileExistsError, match="append=True or force=True"):
        vlcc.ray.write(ray.data.range(1), url)
    vlcc.ray.write(ray.data.range(2, override_num_blocks=1), url, append=True)
    assert ids(url) == [*range(6), 0, 1]
    vlcc.ray.write(vlcc.ray.read(url, filter="id > 3"), url, force=True)
    assert ids(url) == [4, 5]
    vlcc.vacuum(url, older_than=timedelta(0))
    assert [f"s3://bucket/{key}" for key in keys(s3, "ray/part")] == vlcc.open(url).files


def test_a_table_with_versions(ray, tmp_path):
    vlcc.write({"key": [0, 1, 2]}, tmp_path / "users.vlcc", index="key", unique=True)
    vlcc.update(tmp_path, delete=[0])
    vlcc.alter(tmp_path, rename={"key": "id"})
    dataset = vlcc.ray.read(tmp_path)
    with pytest.raises(ValueError, match="unique, but rows 1 and 2 both have"):
        vlcc.ray.write(ray.data.from_arrow(pa.table({"id": [2, 3]})), tmp_path, append=True)
    assert vlcc.ray.write(ray.data.from_arrow(pa.table({"id": [3]})), tmp_path, append=True) == 3
    assert dataset.take_all() == [{"id": 1}, {"id": 2}]
    with pytest.raises(vlcc.ConflictError, match=r"would undo version 3 \(append\)"):
        vlcc.ray.write(dataset.limit(5), tmp_path, force=True)
    assert (ids(tmp_path), vlcc.open(tmp_path).by("id")[3]) == ([1, 2, 3], {"id": 3})


def test_no_rows_keep_their_schema(ray, path, table, tmp_path):
    vlcc.ray.write(vlcc.ray.read(path, filter="id < 0"), tmp_path)
    assert vlcc.open(tmp_path).read() == table[:0]
    dataset = vlcc.ray.read(tmp_path)
    assert (dataset.count(), dataset.take_all(), dataset.columns()) == (0, [], table.column_names)


def test_blocks_whose_types_differ(ray, tmp_path):
    def blocks(*values):
        return ray.data.from_arrow([pa.table({"id": [value]}) for value in values])

    vlcc.ray.write(blocks(None, 1), tmp_path)
    with pytest.raises(ValueError, match='"id" of type Utf8, not Int64'):
        vlcc.ray.write(blocks("text"), tmp_path, append=True)
    with pytest.raises(ValueError, match='"id" of type Utf8, not Int64'):
        vlcc.ray.write(blocks(1, "text"), tmp_path, force=True)
    with pytest.raises(ValueError, match="has another schema than"):
        vlcc.ray.write(
            ray.data.from_arrow([pa.table({"id": [1]}), pa.table({"other": [2]})]),
            tmp_path,
            force=True,
        )
    assert ids(tmp_path) == [None, 1]
    assert sorted(map(str, tmp_path.glob("*.vlcc"))) == vlcc.open(tmp_path).files


def test_retried_tasks_leave_each_row_once(ray, saved, tmp_path, monkeypatch):
    """Workers die halfway through a read, halfway through a write, and once a file is whole."""
    from vlcc.ray import _read, _write

    faults = tmp_path / "faults"
    faults.mkdir()

    def die_once(name):
        if not (faults / name).exists():
            (faults / name).touch()
            os._exit(1)

    class Query(_read._Query):
        def blocks(self, recipe, start, stop):
            for block in super().blocks(recipe, start, stop):
                yield block
                if start == 0 and block["id"][0].as_py() > 100_000:
                    die_once("read")

    class Sink(_write._Sink):
        def write(self, blocks, ctx):
            def halfway():
                for block in blocks:
                    yield block
                    die_once("write")

            written = super().write(halfway(), ctx)
            die_once("written")
            return written

    monkeypatch.setattr(_read, "_Query", Query)
    monkeypatch.setattr(_write, "_Sink", Sink)
    # So that a read has handed on some blocks when it dies.
    monkeypatch.setattr(ray.data.DataContext.get_current(), "target_max_block_size", 400_000)
    file = saved({"id": np.arange(300_000)}, row_group_rows=200_000)
    vlcc.ray.write(vlcc.ray.read(file).materialize(), tmp_path / "out")
    assert sorted(each.name for each in faults.iterdir()) == ["read", "write", "written"]
    assert sorted(ids(tmp_path / "out")) == list(range(300_000))
    assert sorted(map(str, tmp_path.glob("out/*.vlcc"))) == vlcc.open(tmp_path / "out").files


def test_a_failed_job_leaves_the_table_as_it_was(ray, tmp_path):
    def fail_late(block):
        if block["id"][0] > 0:
            raise RuntimeError("the disk is on fire")
        return block

    vlcc.write({"id": [-1]}, tmp_path / "old.vlcc")
    dataset = ray.data.range(2, override_num_blocks=2).map_batches(fail_late)
    with pytest.raises(ray.exceptions.RayTaskError, match="the disk is on fire"):
        vlcc.ray.write(dataset, tmp_path, force=True, concurrency=1)
    assert ids(tmp_path) == [-1]


def test_wrong_calls_fail_on_the_driver(ray, path, table, tmp_path):
    with pytest.raises(KeyError, match='no column "idd"'):
        vlcc.ray.read(path, ["idd"])
    with pytest.raises(ValueError, match='no column "prize"'):
        vlcc.ray.read(path, filter="prize > 1")
    with pytest.raises(TypeError, match="a Ray dataset, not a Table"):
        vlcc.ray.write(table, tmp_path)
    with pytest.raises(ValueError, match="exclude each other"):
        vlcc.ray.write(ray.data.range(1), tmp_path, append=True, force=True)
    with pytest.raises(NotADirectoryError, match=r"table\.vlcc"):
        vlcc.ray.write(ray.data.range(1), path)
