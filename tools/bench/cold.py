"""Time random rows from files that are not in the kernel's cache, and print the result as JSON.

vlcc-bench runs this, on Linux. Every package has its default options and all cores. Where one has
several ways to read, the fastest counts.
"""

import argparse
import ctypes
import json
import os
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import lance
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import vlcc
import vortex
from lance.file import LanceFileReader

BATCH_ROWS = 256
ROW_IDS = 512
MADV_DONTNEED = 4

Take = Callable[[list[int]], pa.Table]


def token_ids(rows: int) -> pa.Table:
    """Ids below 50,257 that fall off as words do, half of them drawn by the id before."""
    rng = np.random.default_rng(1)
    usual_next = rng.integers(0, 2000, 50_257).astype(np.uint16)
    batches = []
    for first in range(0, rows, 16_384):
        shape = (min(16_384, rows - first), ROW_IDS)
        ids = np.exp(rng.random(shape, np.float32) * np.float32(np.log(50_257))).astype(np.uint16)
        ids[:, 1::2] = np.where(ids[:, 1::2] % 2, usual_next[ids[:, ::2] % 50_257], ids[:, 1::2])
        batches.append(pa.FixedSizeListArray.from_arrays(ids.ravel(), ROW_IDS))
    return pa.table({"input_ids": pa.chunked_array(batches)})


def evict(folder: Path) -> None:
    """The kernel keeps what a process has mapped, so those pages are dropped first.

    A writable page stays: it holds a marker, whose loss tells vlcc that its file was truncated.
    """
    madvise = ctypes.CDLL(None).madvise
    for line in Path("/proc/self/maps").read_text().splitlines():
        if str(folder) in line and "w" not in line.split()[1]:
            start, end = (int(address, 16) for address in line.split()[0].split("-"))
            madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), MADV_DONTNEED)
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            os.fdatasync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def bytes_read() -> int:
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(fields["read_bytes"])


def write_all(table: pa.Table, folder: Path) -> list[tuple[str, Callable[[], Take]]]:
    """Each format's ways to open its file."""
    vlcc.write(table, folder / "table.vlcc")
    vortex.io.write(table, str(folder / "table.vortex"))
    lance.write_dataset(
        table, folder / "lance", data_storage_version="2.2", max_rows_per_file=len(table)
    )
    (data,) = map(str, folder.glob("lance/data/*.lance"))

    def open_vortex(memory_map: bool) -> Take:
        # Its cache of segments would be memory that the others are denied.
        path = str(folder / "table.vortex")
        file = vortex.open(path, memory_map=memory_map, without_segment_cache=True)
        return lambda rows: file.to_arrow(indices=vortex.array(pa.array(rows, "uint64"))).read_all()

    def open_lance_file() -> Take:
        file = LanceFileReader(data)
        return lambda rows: file.take_rows(rows).to_table()

    return [
        ("vlcc", lambda: vlcc.open(folder / "table.vlcc").take),
        ("Lance", lambda: lance.dataset(folder / "lance").take),
        ("Lance", open_lance_file),
        ("Vortex", partial(open_vortex, False)),
        ("Vortex", partial(open_vortex, True)),
    ]


def measure(table: pa.Table, folder: Path, rounds: int) -> dict[str, dict[str, Any]]:
    """For each task and format, the median seconds and bytes of its fastest way."""
    ways, rng = write_all(table, folder), np.random.default_rng(2)
    samples: dict[tuple[str, int], list[tuple[float, int]]] = defaultdict(list)

    def timed(task: str, way: int, count: int, take: Take | None = None) -> Take:
        rows = sorted(rng.choice(len(table), min(count, len(table)), replace=False).tolist())
        evict(folder)
        before, start = bytes_read(), time.perf_counter()
        take = take or ways[way][1]()
        found = take(rows)
        samples[task, way].append((time.perf_counter() - start, bytes_read() - before))
        expected = pa.concat_tables(table.slice(row, 1) for row in rows)
        if not pa.table(found).cast(table.schema).equals(expected):
            raise ValueError(f"{ways[way][0]} read a wrong value")
        return take

    for way in range(len(ways)):
        timed("start", way, 1)
    readers = [timed("start", way, 16 * BATCH_ROWS) for way in range(len(ways))]
    for _ in range(rounds):
        for way, reader in enumerate(readers):
            timed("row", way, 1)
            timed("first", way, BATCH_ROWS)
            timed("later", way, BATCH_ROWS, reader)

    results: dict[str, dict[str, Any]] = defaultdict(dict)
    for (task, way), found in samples.items():
        medians = [statistics.median(figures) for figures in zip(*found, strict=True)]
        results[task][ways[way][0]] = min(medians, results[task].get(ways[way][0], medians))
    del results["start"]
    if not results["first"]["vlcc"][1]:
        raise ValueError(f"nothing was read from a disk: is {folder} in memory?")
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--table", type=Path, help="a Parquet file")
    source.add_argument("--id-rows", type=int, help="generate so many rows of token ids")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    table = pq.read_table(arguments.table) if arguments.table else token_ids(arguments.id_rows)
    # Lance does not accept string views.
    fields = [f.with_type(pa.string()) if f.type == pa.string_view() else f for f in table.schema]
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(table.cast(pa.schema(fields)), Path(folder), arguments.rounds)))


if __name__ == "__main__":
    main()
