"""Measure Vortex and Lance on one Parquet table, on one thread, and print the result as JSON.

vlcc-bench runs this. Where a package has several ways to do a task, the fastest one counts.
"""

import argparse
import json
import math
import os
import random
import shutil
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

# The packages size their thread pools when they are imported.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
os.environ.update(LANCE_CPU_THREADS="1", LANCE_LOG="error", RAYON_NUM_THREADS="1")

import lance
import pyarrow as pa
import pyarrow.parquet as pq
import vortex
from lance.file import LanceFileReader

TAKE_ROWS = 1000

# Reads the rows with these sorted numbers, as Arrow or as a Vortex scalar.
Take = Callable[[list[int]], Any]


@dataclass
class Peer:
    """An open file, with each way to do each task."""

    name: str
    row: list[Take]
    open_path: list[Take]
    take: list[Take]
    scan: list[Callable[[], Iterable[pa.RecordBatch]]]


def write_vortex(table: pa.Table, path: Path, compact: bool) -> None:
    options = vortex.io.VortexWriteOptions
    (options.compact() if compact else options.default()).write(table, str(path))


def open_vortex(name: str, path: Path) -> Peer:
    def take(file: vortex.VortexFile, rows: list[int]) -> pa.Table:
        return file.to_arrow(indices=vortex.array(pa.array(rows, pa.uint64()))).read_all()

    def row(scan: vortex.RepeatedScan, rows: list[int]) -> vortex.Scalar:
        return scan.scalar_at(rows[0])

    def reopen(memory_map: bool, rows: list[int]) -> pa.Table:
        return take(vortex.open(str(path), memory_map=memory_map), rows)

    files = [vortex.open(str(path), memory_map=memory_map) for memory_map in (False, True)]
    return Peer(
        name,
        row=[partial(row, file.to_repeated_scan()) for file in files],
        open_path=[partial(reopen, memory_map) for memory_map in (False, True)],
        take=[partial(take, file) for file in files],
        scan=[file.to_arrow for file in files],
    )


def write_lance(table: pa.Table, path: Path) -> None:
    lance.write_dataset(table, path, data_storage_version="2.2", max_rows_per_file=table.num_rows)


def open_lance(name: str, path: Path) -> Peer:
    def take(file: LanceFileReader, rows: list[int]) -> pa.Table:
        return file.take_rows(rows).to_table()

    (data,) = map(str, path.glob("data/*.lance"))
    dataset, file = lance.dataset(path), LanceFileReader(data)
    takes: list[Take] = [dataset.take, partial(take, file)]
    return Peer(
        name,
        row=takes,
        open_path=[lambda rows: take(LanceFileReader(data), rows)],
        take=takes,
        scan=[dataset.to_batches, lambda: file.read_all(batch_size=8192).to_batches()],
    )


def plain(table: pa.Table) -> pa.Table:
    """Turn string views, which Lance and Arrow's take do not accept, into ordinary strings."""
    fields = [f.with_type(pa.string()) if f.type == pa.string_view() else f for f in table.schema]
    return table.cast(pa.schema(fields))


def check(found: Any, expected: pa.Table) -> None:
    if isinstance(found, vortex.Scalar):
        columns = zip(expected.schema, expected.columns, strict=True)
        values = found.as_py()
        # A scalar holds dates and times as their integers.
        same = all(pa.scalar(values[f.name], f.type).equals(column[0]) for f, column in columns)
    else:
        same = pa.table(found).cast(expected.schema).equals(expected)
    if not same:
        raise ValueError("a peer read a wrong value")


def time_takes(take: Take, table: pa.Table, rows: int, turn: float, least: int) -> float:
    seconds, count = 0.0, 0
    while seconds < turn or count < least:
        wanted = sorted(random.sample(range(table.num_rows), min(rows, table.num_rows)))
        start = time.perf_counter()
        found = take(wanted)
        seconds, count = seconds + time.perf_counter() - start, count + 1
        check(found, table.take(wanted))
    return seconds / count


def time_scan(scan: Callable[[], Iterable[pa.RecordBatch]], table: pa.Table) -> float:
    # Unlike the scans in Rust, this one is checked in a pass of its own: a pause between batches
    # would let the package's background threads read ahead off the clock.
    start = time.perf_counter()
    rows = sum(batch.num_rows for batch in scan())
    seconds = time.perf_counter() - start
    if rows != table.num_rows:
        raise ValueError(f"a peer read {rows} rows where {table.num_rows} were due")
    return seconds


def time_write(write: Callable[[Path], None], path: Path) -> float:
    if path.is_dir():
        shutil.rmtree(path)
    start = time.perf_counter()
    write(path)
    return time.perf_counter() - start


def race(
    turns: list[tuple[str, Callable[[], float]]], rounds: int, budget: float
) -> dict[str, float]:
    """Let the contestants take turns, and keep the best time under each name."""
    best: dict[str, float] = defaultdict(lambda: math.inf)
    deadline = time.perf_counter() + budget
    for done in range(rounds):
        if done >= rounds // 3 and time.perf_counter() > deadline:
            break
        for name, turn in turns:
            best[name] = min(best[name], turn())
    return best


def measure(source: pa.Table, folder: Path, effort: argparse.Namespace) -> list[Any]:
    table = plain(source).combine_chunks()
    formats: dict[str, tuple[Callable[[Path], None], Callable[[str, Path], Peer], Path]] = {
        "Vortex": (partial(write_vortex, source, compact=False), open_vortex, folder / "default"),
        "Vortex, compact": (
            partial(write_vortex, source, compact=True),
            open_vortex,
            folder / "compact",
        ),
        "Lance": (partial(write_lance, table), open_lance, folder / "lance"),
    }
    run = partial(race, rounds=effort.rounds, budget=effort.budget / 2)
    writes = [
        (name, partial(time_write, write, path)) for name, (write, _, path) in formats.items()
    ]
    results = {"write": run([*writes])}
    results["bytes"] = {
        name: sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file())
        for name, (_, _, path) in formats.items()
    }
    peers = [open_peer(name, path) for name, (_, open_peer, path) in formats.items()]
    scans = [(peer.name, scan) for peer in peers for scan in peer.scan]
    for _, scan in scans:
        check(pa.Table.from_batches(scan()), table)
    results["scan"] = run([(name, partial(time_scan, scan, table)) for name, scan in scans])
    for task, rows in [("row", 1), ("open_path", 1), ("take", TAKE_ROWS)]:
        ways = [(peer.name, way) for peer in peers for way in getattr(peer, task)]
        least = effort.least if rows == 1 else 1
        turn = partial(time_takes, table=table, rows=rows, turn=effort.turn, least=least)
        results[task] = run([(name, partial(turn, way)) for name, way in ways])
    return [{"format": name} | {task: results[task][name] for task in results} for name in formats]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a Parquet file")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--turn", type=float, default=0.012, help="seconds of lookups in a round")
    parser.add_argument("--least", type=int, default=32, help="fewest single rows in a round")
    parser.add_argument("--budget", type=float, default=2, help="seconds after which to hurry")
    arguments = parser.parse_args()
    random.seed(1)
    pa.set_cpu_count(1)
    vortex.set_worker_threads(0)
    with tempfile.TemporaryDirectory() as folder:
        source = pq.read_table(arguments.table)
        formats = measure(source, Path(folder), arguments)
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("vortex-data", "pylance", "pyarrow")
    )
    print(json.dumps({"versions": packages, "formats": formats}))


if __name__ == "__main__":
    main()
