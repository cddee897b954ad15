"""Time random rows from a store whose answers are late, and print the result as JSON.

vlcc-bench runs this. Both packages have their default options. Of Lance's two ways to read, the
faster counts.
"""

import argparse
import json
import multiprocessing
import random
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import lance
import pyarrow as pa
import pyarrow.parquet as pq
import slow_store
import vlcc
from lance.file import LanceFileReader

BATCH_ROWS = 256
ROOT = f"s3://{slow_store.BUCKET}"

Take = Callable[[list[int]], pa.Table]
Way = tuple[str, Callable[[], Take]]


@contextmanager
def serving(folder: Path, delay: float) -> Iterator[int]:
    """Gives the port of a server in a process of its own."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(
        target=slow_store.serve, args=(folder, delay, theirs.send), daemon=True
    )
    server.start()
    theirs.close()
    try:
        yield ours.recv()
    finally:
        server.kill()


def counts(port: int) -> list[int]:
    connection = HTTPConnection("127.0.0.1", port)
    connection.request("GET", slow_store.COUNTS_PATH)
    return list(json.load(connection.getresponse()))


def store_options(port: int) -> dict[str, str]:
    return {
        "aws_endpoint": f"http://127.0.0.1:{port}",
        "allow_http": "true",
        "aws_region": "us-east-1",
        "aws_access_key_id": "dummy",
        "aws_secret_access_key": "dummy",
    }


def without_views(table: pa.Table) -> pa.Table:
    """Lance does not accept string views."""
    kinds = [pa.string() if kind == pa.string_view() else kind for kind in table.schema.types]
    return table.cast(pa.schema(zip(table.column_names, kinds, strict=True))).combine_chunks()


def ways_to_open(folder: Path, port: int) -> list[Way]:
    options = store_options(port)
    (data,) = folder.glob("lance/data/*.lance")

    def open_lance_file() -> Take:
        file = LanceFileReader(f"{ROOT}/lance/data/{data.name}", storage_options=options)
        return lambda rows: file.take_rows(rows).to_table()

    return [
        ("vlcc", lambda: vlcc.open(f"{ROOT}/table.vlcc", storage_options=options).take),
        ("Lance", lambda: lance.dataset(f"{ROOT}/lance", storage_options=options).take),
        ("Lance", open_lance_file),
    ]


def measure(
    table: pa.Table, ways: list[Way], port: int, rounds: int
) -> dict[str, dict[str, list[float]]]:
    """For each task and format, the median seconds, rounds, requests and bytes."""
    samples: dict[tuple[str, int], list[list[float]]] = defaultdict(list)

    def timed(task: str, way: int, rows: list[int], take: Take | None = None) -> Take:
        counts(port)
        start = time.perf_counter()
        take = take or ways[way][1]()
        found = take(rows)
        samples[task, way].append([time.perf_counter() - start, *counts(port)])
        if not found.cast(table.schema).equals(table.take(rows)):
            raise ValueError(f"{ways[way][0]} read a wrong value")
        return take

    rng = random.Random(1)
    for _ in range(rounds):
        sizes = (1, min(BATCH_ROWS, len(table))) * 2
        draws = [sorted(rng.sample(range(len(table)), size)) for size in sizes]
        for way in range(len(ways)):
            timed("first row", way, draws[0])
            reader = timed("first batch", way, draws[1])
            timed("later row", way, draws[2], reader)
            timed("later batch", way, draws[3], reader)

    results: dict[str, dict[str, list[float]]] = defaultdict(dict)
    for (task, way), found in samples.items():
        name, medians = ways[way][0], [statistics.median(each) for each in zip(*found, strict=True)]
        results[task][name] = min(medians, results[task].get(name, medians))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a Parquet file")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--delay", type=float, default=0.02, help="seconds added to each request")
    arguments = parser.parse_args()
    table = without_views(pq.read_table(arguments.table))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        vlcc.write(table, folder / "table.vlcc")
        lance.write_dataset(
            table, folder / "lance", data_storage_version="2.2", max_rows_per_file=len(table)
        )
        with serving(folder, arguments.delay) as port:
            print(json.dumps(measure(table, ways_to_open(folder, port), port, arguments.rounds)))


if __name__ == "__main__":
    main()
