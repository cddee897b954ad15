"""Hugging Face datasets, in and out."""

import pickle

import numpy as np
import pyarrow as pa
import pytest
from support import plain

import vlcc

ROWS = 1500


@pytest.fixture(scope="module")
def dataset(datasets):
    value = datasets.Value
    features = {
        "id": value("int32"),
        "label": datasets.ClassLabel(names=["no", "yes"]),
        "ids": datasets.List(value("uint16")),
        "grid": datasets.Array2D((2, 3), "float32"),
        "frames": datasets.Array2D((None, 2), "int8"),
        "chat": datasets.List({"role": value("string"), "content": value("string")}),
        "image": datasets.Image(decode=False),
    }
    rows = [
        {
            "id": row,
            "label": row % 2,
            "ids": list(range(row % 5)),
            "grid": [[row] * 3, [0.5] * 3],
            "frames": [[1, 2]] * (1 + row % 3),
            "chat": [{"role": "user", "content": f"{row}"}] * (row % 2),
            "image": {"bytes": bytes([row % 256]), "path": None},
        }
        for row in range(ROWS)
    ]
    return datasets.Dataset.from_list(rows, features=datasets.Features(features))


@pytest.mark.parametrize(
    "view",
    [
        lambda data: data,
        lambda data: data.shuffle(seed=1),
        lambda data: data.select([9, 2, 9]).with_format("numpy"),
        lambda data: data.select(range(7, 20)).rename_column("label", "answer"),
        lambda data: data.filter(lambda row: row["id"] % 100 == 0).sort("id", reverse=True),
        lambda data: data.select_columns(["label", "id"]),
        lambda data: data.select([]),
        lambda data: data.to_iterable_dataset().take(30),
        lambda data: data.to_iterable_dataset(),
        lambda data: data.to_iterable_dataset().map(dict, features=data.features).take(30),
    ],
)
def test_rows_order_and_features_come_back(datasets, dataset, saved, view):
    wanted = view(dataset)
    found = saved(wanted).to_iterable_dataset()
    assert isinstance(found, datasets.IterableDataset)
    assert list(found.features.items()) == list(wanted.features.items())
    assert plain(list(found)) == plain(list(wanted))


def test_what_the_format_selects(dataset, saved):
    file = saved(dataset.with_format("numpy", columns=["id", "label"]))
    assert file.to_iterable_dataset().features["label"].names == ["no", "yes"]
    assert file[1] == {"id": 1, "label": 1}
    with pytest.raises(ValueError, match="the dataset has a transform"):
        saved(dataset.with_transform(lambda rows: {}))


def test_its_arrays_have_their_shape(dataset, saved):
    batch = saved(dataset).with_format("numpy", pad={"frames": 0}).take([4, 0])
    assert plain(batch["grid"]) == dataset[[4, 0]]["grid"]
    assert plain(batch["frames"]) == [[[1, 2], [1, 2]], [[1, 2], [0, 0]]]
    assert (batch["grid"].dtype, batch["frames"].dtype) == ("f4", "i1")


def test_shards_shuffles_and_workers(torch, dataset, saved):
    stream = saved(dataset).select(["id"]).to_iterable_dataset(num_shards=6)
    assert stream.num_shards == 6
    stream = pickle.loads(pickle.dumps(stream)).shuffle(seed=1, buffer_size=10)
    loader = torch.utils.data.DataLoader(stream, batch_size=100, num_workers=2)
    found = [row for batch in loader for row in batch["id"].tolist()]
    assert sorted(found) == list(range(ROWS)) != found


def test_a_stream_without_features(datasets, saved):
    def stream(*values):
        return datasets.IterableDataset.from_generator(lambda: ({"n": n} for n in values))

    assert saved(stream(*range(1024), None)).read()["n"].to_pylist() == [*range(1024), None]
    assert list(saved(stream(None, 1))) == [{"n": None}, {"n": 1}]
    with pytest.raises(ValueError, match='"n" changes its type'):
        saved(stream(*range(1024), 0.5))


def test_types_that_datasets_lacks(datasets, saved):
    images = np.arange(24).reshape(2, 3, 4)
    file = saved({"image": images, "kind": pa.array(["a", None]).dictionary_encode()})
    with pytest.warns(UserWarning, match="is given to datasets as") as notes:
        rows = list(file.to_iterable_dataset())
    assert len(notes) == 2
    assert rows[1] == {"image": images[1].tolist(), "kind": None}
    with pytest.raises(TypeError, match=r"'u' has type .*uuid.*, which datasets lacks"):
        saved({"u": pa.array([bytes(16)], pa.uuid())}).to_iterable_dataset()


def test_splits_are_written_one_by_one(datasets, dataset, tmp_path):
    with pytest.raises(TypeError, match=r"choose one of \['train'\]"):
        vlcc.write(datasets.DatasetDict(train=dataset), tmp_path / "a.vlcc")
