"""Hugging Face's features keep their meaning when tables are merged."""

import pyarrow as pa
import pytest
from merging import appended, in_every_way, of_any_types

import vlcc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def pets(datasets):
    return datasets.ClassLabel(names=["cat", "dog"])


@pytest.fixture
def wild(datasets):
    return datasets.ClassLabel(names=["dog", "fox"])


def rows(feature, values, **more):
    from datasets import Dataset, Features, Value

    features = Features({"v": feature} | {name: Value("int64") for name in more})
    return Dataset.from_dict({"v": values, **more}, features)


def features(file):
    from datasets import Features

    return Features.from_arrow_schema(file.schema)


@in_every_way
@pytest.mark.parametrize("depth", range(3))
def test_labels_at_any_depth(datasets, pets, wild, merged, depth, tmp_path_factory):
    def wrap(label):
        within = {"z": datasets.Value("int8"), "a": datasets.List({"b": label})}
        return [label, datasets.List(label), within][depth]

    def merge(*labels):
        value = [1, [1], {"z": 1, "a": [{"b": 1}]}][depth]
        return merged([rows(wrap(each), [value]) for each in labels], tmp_path_factory.mktemp("t"))

    plain = datasets.Value("int64")
    for pair in [(pets, wild), (pets, plain), (plain, pets)]:
        with pytest.raises(ValueError, match='column "v" has the Hugging Face feature'):
            merge(*pair)
    more = datasets.ClassLabel(names=["cat", "dog", "fox"])
    assert features(merge(pets, more, pets)) == {"v": wrap(more)}


def test_a_refused_append_leaves_the_folder_and_its_files_open_singly(pets, wild, tmp_path):
    appended([rows(pets, [0, 1])], tmp_path)
    before = sorted(tmp_path.iterdir())
    with pytest.raises(ValueError, match='column "v"'):
        appended([rows(wild, [0, 1])], tmp_path)
    assert sorted(tmp_path.iterdir()) == before
    vlcc.write(rows(wild, [0, 1]), tmp_path / "wild.vlcc")
    with pytest.raises(OSError, match=r"wild\.vlcc is in the folder of a table, but no commit"):
        vlcc.open(tmp_path)
    assert features(vlcc.open(tmp_path / "wild.vlcc")) == {"v": wild}


@in_every_way
def test_audio_needs_one_sampling_rate(datasets, merged, tmp_path_factory):
    def clips(**settings):
        schema = datasets.Features({"v": datasets.Audio(**settings)}).arrow_schema
        return pa.table({"v": [{"bytes": b"RIFF", "path": None}]}, schema)

    first = clips(sampling_rate=8000)
    with pytest.raises(ValueError, match=r'column "v".*16000.*8000'):
        merged([first, clips(sampling_rate=16000)], tmp_path_factory.mktemp("t"))
    file = merged([first, clips(sampling_rate=8000, decode=False)], tmp_path_factory.mktemp("t"))
    assert features(file)["v"].sampling_rate == 8000


@of_any_types
def test_labels_outlive_wider_types_and_missing_parts(datasets, pets, merged, tmp_path):
    narrow = {
        "n": datasets.Value("int8"),
        "t": datasets.Value("timestamp[s, tz=UTC]"),
        "p": datasets.Value("decimal128(5, 2)"),
    }
    wide = narrow | {"n": datasets.Value("float32"), "label": pets}
    value = {"n": 1, "t": None, "p": None}
    tables = [
        rows(narrow, [value]),
        rows(narrow, [value], x=[1]),
        rows(wide, [value | {"label": 1}]),
        pa.table({"x": [2]}),
    ]
    file = merged(tables, tmp_path, union_by_name=True)
    assert features(file) == {"v": wide, "x": datasets.Value("int64")}


def test_labels_with_partitions_and_beside(datasets, pets, wild, tmp_path):
    for year in (2023, 2024):
        (tmp_path / f"year={year}").mkdir()
        vlcc.write(rows(pets, [year % 2]), tmp_path / f"year={year}" / "a.vlcc")
    labels = vlcc.open(tmp_path, partitions=True)
    assert features(labels) == {"v": pets, "year": datasets.Value("int64")}
    vlcc.write(rows(wild, [0, 0], n=[7, 8]), tmp_path / "other.vlcc")
    both = vlcc.beside([vlcc.open(tmp_path / "other.vlcc", ["n"]), labels])
    assert features(both) == {
        "n": datasets.Value("int64"),
        "v": pets,
        "year": datasets.Value("int64"),
    }
    assert features(both.select(["v"])) == {"v": pets}


@pytest.mark.parametrize("is_streamed", [False, True])
def test_media_given_by_path_are_stored_as_bytes(datasets, is_streamed, tmp_path, saved):
    from PIL import Image

    path = tmp_path / "dot.png"
    Image.new("L", (1, 1), 7).save(path)
    stored = {"bytes": path.read_bytes(), "path": "dot.png"}
    picture = datasets.Image()
    given = rows(
        {"one": picture, "all": datasets.List(picture)},
        [{"one": str(path), "all": [str(path)]}] * 40,
    )
    file = saved(given.to_iterable_dataset() if is_streamed else given)
    assert list(file) == [{"v": {"one": stored, "all": [stored]}}] * 40
    assert features(file) == given.features
    path.unlink()
    with pytest.raises(FileNotFoundError, match=r"dot\.png"):
        saved(given)
