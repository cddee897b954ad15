"""Tensors, PyTorch's DataLoader, and a model that learns."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from support import plain

import vlcc

ROWS = 600
PAD = {"input_ids": 0, "labels": -100}


@pytest.fixture
def samples(saved):
    ids = [np.arange(1, 1 + row % 7, dtype="i4") for row in range(ROWS)]
    return saved(
        {
            "id": np.arange(ROWS),
            "image": np.arange(ROWS * 6, dtype="f4").reshape(ROWS, 2, 3),
            "packed": np.arange(ROWS * 2, dtype="u2").reshape(ROWS, 2),
            "input_ids": ids,
            "labels": [each.astype("i8") for each in ids],
            "ragged": ids,
            "text": [f"row {row}" if row % 5 else None for row in range(ROWS)],
            "chat": [[{"role": "user"}] * (row % 3) for row in range(ROWS)],
            "point": {"x": np.arange(ROWS, dtype="f2")},
        }
    )


def assert_is_batch(torch, batch, samples):
    wanted = samples.with_format("numpy", pad=PAD).take(batch["id"])
    assert plain(dict(batch)) == plain(wanted)
    for name in ("id", "image", "packed", "input_ids", "labels"):
        assert batch[name].dtype == torch.from_numpy(wanted[name]).dtype
    assert (batch["ragged"][0].dtype, batch["point"]["x"].dtype) == (torch.int32, torch.float16)


def test_tensors(torch, samples):
    tensors = samples.with_format("torch", pad=PAD)
    for batch in (tensors.take([5, 3]), tensors[6:9], next(tensors.shuffled(4))):
        assert_is_batch(torch, batch, samples)
    row = tensors[3]
    assert (row["id"].shape, row["image"].shape, row["labels"].shape) == ((), (2, 3), (3,))
    assert (tensors[:0]["ragged"], tensors[:0]["image"].shape) == ([], (0, 2, 3))


def test_times_are_counts_of_their_unit(torch, saved):
    file = saved(pa.table({"at": pa.array([5, None], pa.timestamp("ms"))}))
    assert file.with_format("torch", fill={"at": -1})[:]["at"].equal(torch.tensor([5, -1]))
    with pytest.raises(ValueError, match='"at" has a null in row 1'):
        file.with_format("torch")[:]


@pytest.mark.parametrize(
    ("format", "method"),
    [("torch", None), ("numpy", None), ("torch", "fork"), ("numpy", "fork"), ("torch", "spawn")],
)
def test_a_stock_data_loader(torch, samples, format, method):
    workers = {"num_workers": 2, "multiprocessing_context": method} if method else {}
    dataset = samples.with_format(format, pad=PAD)
    batches = list(torch.utils.data.DataLoader(dataset, batch_size=256, shuffle=True, **workers))
    assert sorted(torch.cat([batch["id"] for batch in batches]).tolist()) == list(range(ROWS))
    for batch in batches:
        assert_is_batch(torch, batch, samples)


def test_subsets_joined_datasets_and_changed_rows(torch, samples):
    data, dataset = torch.utils.data, samples.with_format("torch", pad=PAD)
    for each in (data.Subset(dataset, range(9, 99)), data.ConcatDataset([dataset, dataset])):
        assert_is_batch(torch, next(iter(data.DataLoader(each, batch_size=10))), samples)

    def augment(rows):
        for row in rows:
            row.update(id=row["id"] + 1, weight=0.5, text=torch.ones(2))
        return data.default_collate(rows)

    batch = next(iter(data.DataLoader(dataset, batch_size=2, collate_fn=augment)))
    assert plain([batch["id"], batch["weight"]]) == [[1, 2], [0.5, 0.5]]
    assert batch["text"].shape == (2, 2)


@pytest.mark.parametrize("method", [None, "fork", "spawn"])
def test_workers_share_a_shuffle_and_keep_its_order(torch, samples, method):
    workers = {"num_workers": 2, "multiprocessing_context": method} if method else {}
    batches = samples.with_format("torch", pad=PAD).shuffled(32, rank=1, world_size=2, start=40)
    loader = torch.utils.data.DataLoader(batches, batch_size=None, **workers)
    assert len(loader) == len(batches) == 9
    assert plain(list(loader)) == plain(list(batches))


def test_torch_may_be_imported_after_the_shuffle_is_made(torch, samples):
    script = """if True:
        import sys, vlcc
        batches = vlcc.open(sys.argv[1], ["id"]).with_format("numpy").shuffled(100)
        assert "torch" not in sys.modules
        from torch.utils.data import DataLoader
        print(sum(int(batch["id"].sum()) for batch in DataLoader(batches, batch_size=None)))
    """
    total = subprocess.check_output([sys.executable, "-c", script, *samples.files])
    assert int(total) == sum(range(ROWS))


def test_tensors_as_row_numbers(torch, samples):
    assert samples.take(torch.tensor([2, -1]))["id"].to_pylist() == [2, ROWS - 1]
    assert samples[torch.tensor(1)]["id"] == 1
    mask = torch.tensor([False, False, True])
    for file in (samples, samples.with_format("torch")):
        for call, rows in [
            (file.take, mask),
            (file.take, list(mask)),
            (file.__getitems__, mask),
            (file.__getitem__, mask[2]),
            (file.__getitem__, mask[2:]),
        ]:
            with pytest.raises(TypeError, match="not booleans"):
                call(rows)


def test_tensors_are_written(torch, saved):
    weights = torch.rand(4, 3, requires_grad=True)
    with pytest.warns(UserWarning, match='"brain" is stored as float32'):
        file = saved({"w": weights, "brain": weights.bfloat16(), "rows": list(weights)})
    batch = file.with_format("torch", pad={"rows": 0})[:]
    assert batch["w"].equal(weights)
    assert batch["rows"].equal(weights)
    assert batch["brain"].equal(weights.bfloat16().float())


def test_a_model_learns_from_a_folder(torch, tmp_path):
    # Each file holds one class, so only a shuffle across files gives batches with all of them.
    rng = np.random.default_rng(0)
    for label in range(4):
        words = [rng.integers(1, 30, rng.integers(3, 12)) + 20 * label for _ in range(500)]
        vlcc.write({"ids": words, "label": np.full(500, label)}, tmp_path / f"{label}.vlcc")
    train = vlcc.open(tmp_path).with_format("torch", pad={"ids": 0})

    torch.manual_seed(0)
    nn = torch.nn
    model = nn.Sequential(nn.EmbeddingBag(90, 16, padding_idx=0), nn.Linear(16, 4))
    optimizer, losses = torch.optim.Adam(model.parameters(), lr=0.02), []
    for epoch in range(3):
        for batch in train.shuffled(100, epoch=epoch):
            assert len(batch["label"].unique()) == 4
            loss = nn.functional.cross_entropy(model(batch["ids"]), batch["label"])
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            losses.append(loss.item())
    assert losses[0] > 1
    assert max(losses[-5:]) < 0.2
