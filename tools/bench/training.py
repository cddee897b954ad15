"""Time batches of random rows from one Parquet table, on one core, and print the result as JSON.

vlcc-bench runs this. Where a package has several ways to do a task, the fastest one counts.
"""

# First, as it pins this process to one core before the packages count them.
import peers  # isort: skip

import argparse
import json
import struct
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from itertools import accumulate, count, pairwise
from pathlib import Path
from typing import Any

import datasets
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import vlcc
import vortex
from array_record.python.array_record_module import ArrayRecordReader, ArrayRecordWriter

BATCH_ROWS = 256

Batch = dict[str, Any]
# Reads the rows with these numbers as arrays.
Fetch = Callable[[list[int]], Batch]


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def is_list_of_numbers(kind: pa.DataType) -> bool:
    lists = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)
    return isinstance(kind, lists) and is_number(kind.value_type)


def ready(column: pa.ChunkedArray) -> Any:
    """A column in the form that vlcc gives it, by the fastest way that pyarrow has."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if is_number(array.type):
        return array.to_numpy()
    if not is_list_of_numbers(array.type):
        return array.to_pylist()
    if pa.types.is_fixed_size_list(array.type):
        return array.flatten().to_numpy().reshape(len(array), -1)
    return array.to_numpy(zero_copy_only=False)


def from_arrow(take: peers.Take, rows: list[int]) -> Batch:
    table = take(rows)
    return dict(zip(table.column_names, map(ready, table.columns), strict=True))


def open_datasets(table: pa.Table, path: Path) -> list[Fetch]:
    datasets.Dataset(table).save_to_disk(path, num_shards=1)
    dataset = datasets.load_from_disk(path)
    arrow, arrays = dataset.with_format("arrow"), dataset.with_format("numpy")
    return [partial(from_arrow, arrow.__getitem__), arrays.__getitem__]


def open_array_record(table: pa.Table, path: Path, options: str) -> list[Fetch]:
    """A record is the length of each column's bytes, and then those bytes."""
    kinds = table.schema.types
    if not all(is_number(k) or is_list_of_numbers(k) or pa.types.is_string(k) for k in kinds):
        return []
    header = struct.Struct(f"<{len(kinds)}I")
    writer = ArrayRecordWriter(str(path), f"group_size:1,{options}")
    for row in zip(*map(ready, table.columns), strict=True):
        parts = [value.encode() if isinstance(value, str) else value.tobytes() for value in row]
        writer.write(header.pack(*map(len, parts)) + b"".join(parts))
    writer.close()
    reader = ArrayRecordReader(str(path), "readahead_buffer_size:0,max_parallelism:0")

    def split(record: bytes) -> list[bytes]:
        bounds = accumulate(header.unpack_from(record), initial=header.size)
        return [record[start:end] for start, end in pairwise(bounds)]

    def column(kind: pa.DataType, values: tuple[bytes, ...]) -> Any:
        if pa.types.is_string(kind):
            return [value.decode() for value in values]
        dtype = (kind if is_number(kind) else kind.value_type).to_pandas_dtype()
        if is_number(kind):
            return np.frombuffer(b"".join(values), dtype)
        if pa.types.is_fixed_size_list(kind):
            return np.frombuffer(b"".join(values), dtype).reshape(len(values), -1)
        return [np.frombuffer(value, dtype) for value in values]

    def fetch(rows: list[int]) -> Batch:
        columns = map(column, kinds, zip(*map(split, reader.read(rows)), strict=True))
        return dict(zip(table.column_names, columns, strict=True))

    return [fetch]


def draw(table: pa.Table, rng: np.random.Generator) -> list[int]:
    """Sorted, which spares the peers some work."""
    return sorted(rng.choice(len(table), min(BATCH_ROWS, len(table)), replace=False).tolist())


def as_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: as_lists(field) for name, field in value.items()}
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return value.tolist()
    return list(map(as_lists, value)) if isinstance(value, list | np.ndarray) else value


def is_right(found: Batch, expected: pa.Table) -> bool:
    return bool(as_lists(found) == expected.to_pydict())


def time_batches(read: Callable[[Any], Any], inputs: Iterator[Any], turn: float) -> float:
    seconds, batches = 0.0, 0
    while seconds < turn:
        given = next(inputs)
        start = time.perf_counter()
        read(given)
        seconds, batches = seconds + time.perf_counter() - start, batches + 1
    return seconds / batches


def shuffled(file: vlcc.File) -> Iterator[Batch]:
    arrays, rows = file.with_format("numpy"), min(BATCH_ROWS, len(file))
    for epoch in count():
        yield from arrays.shuffled(rows, epoch=epoch, drop_last=True)


def open_all(
    table: pa.Table, folder: Path
) -> tuple[dict[str, list[peers.Take]], dict[str, list[Fetch]]]:
    """The peers' ways to take rows as Arrow, and as arrays."""
    peers.write_vortex(table, folder / "vortex", compact=False)
    peers.write_lance(table, folder / "lance")
    takes = {
        "Vortex": peers.open_vortex("Vortex", folder / "vortex").take,
        "Lance": peers.open_lance("Lance", folder / "lance").take,
    }
    fetches: dict[str, list[Fetch]] = {
        name: [partial(from_arrow, take) for take in ways] for name, ways in takes.items()
    }
    fetches["datasets"] = open_datasets(table, folder / "datasets")
    fetches["ArrayRecord"] = [
        fetch
        for options in ("uncompressed", "zstd:3")
        for fetch in open_array_record(table, folder / options, options)
    ]
    return takes, fetches


def measure(table: pa.Table, folder: Path, effort: argparse.Namespace) -> dict[str, Any]:
    rng = np.random.default_rng(1)
    takes, fetches = open_all(table, folder)
    vlcc.write(table, folder / "table.vlcc")
    file = vlcc.open(folder / "table.vlcc")
    takes["vlcc"] = [file.take]

    rows = draw(table, rng)
    expected = table.take(rows)
    for take in (take for ways in takes.values() for take in ways):
        peers.check(take(rows), expected)
    if not is_right(file.with_format("numpy").take(rows), expected):
        raise ValueError("vlcc read a wrong value")
    for name, ways in fetches.items():
        # The NumPy format of datasets narrows doubles, and then does not count.
        right = [fetch for fetch in ways if is_right(fetch(rows), expected)]
        if ways and not right:
            raise ValueError(f"{name} read a wrong value")
        fetches[name] = right

    def turns(ways: dict[str, list[Any]]) -> list[tuple[str, Callable[[], float]]]:
        draws = (draw(table, rng) for _ in count())
        timed = partial(time_batches, inputs=draws, turn=effort.turn)
        return [(name, partial(timed, way)) for name, own in ways.items() for way in own]

    def time_epochs(batches: Iterator[Batch]) -> float:
        """The clock never stops, and the first batches, which may have been read ahead, are out."""
        for _ in range(effort.ahead):
            next(batches)
        start, done = time.perf_counter(), 0
        while time.perf_counter() - start < effort.turn:
            next(batches)
            done += 1
        return (time.perf_counter() - start) / done

    run = partial(peers.race, rounds=effort.rounds, budget=effort.budget)
    own = ("vlcc", partial(time_epochs, shuffled(file)))
    return {"take": run(turns(takes)), "batch": run([*turns(fetches), own])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a Parquet file")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--turn", type=float, default=0.05, help="seconds of batches in a round")
    parser.add_argument("--budget", type=float, default=8, help="seconds after which to hurry")
    parser.add_argument("--ahead", type=int, default=16, help="batches of vlcc left off the clock")
    arguments = parser.parse_args()
    pa.set_cpu_count(1)
    vortex.set_worker_threads(0)
    datasets.disable_progress_bars()
    with tempfile.TemporaryDirectory() as folder:
        table = peers.plain(pq.read_table(arguments.table)).combine_chunks()
        times = measure(table, Path(folder), arguments)
    packages = ", ".join(f"{name} {version(name)}" for name in ("datasets", "array-record"))
    print(json.dumps({"versions": packages} | times))


if __name__ == "__main__":
    main()
