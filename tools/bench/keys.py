"""Time rows by key beside SQLite and Lance, on one thread, and print the result as JSON.

vlcc-bench runs this on a folder with table.parquet, and store/table.vlcc with its index.
"""

import argparse
import json
import math
import os
import random
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

# The packages size their thread pools when they are imported.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
os.environ.update(LANCE_CPU_THREADS="1", LANCE_LOG="error", RAYON_NUM_THREADS="1")

import pyarrow as pa
import pyarrow.parquet as pq
import remote
import vlcc
from key_stores import Lance, Sqlite, Way, as_scalars, lmdb_bytes, size_of, tuples

TAKE_ROWS = 1000

# A way, and whether it found these rows of the table.
Contestant = tuple[Way, Callable[[Any, pa.Table], bool]]


def python_keys(keys: pa.Table) -> list[Any]:
    return keys.column(0).to_pylist() if keys.num_columns == 1 else list(tuples(keys))


def race(
    contestants: dict[str, Contestant], table: pa.Table, count: int, effort: argparse.Namespace
) -> dict[str, float]:
    """Each one's best seconds for `count` random keys. The first round warms it up."""
    best = dict.fromkeys(contestants, math.inf)
    for done in range(effort.rounds + 1):
        for name, (way, is_right) in contestants.items():
            seconds, calls = 0.0, 0
            while seconds < effort.turn * (1 if done else 10):
                expected = table.take(sorted(random.sample(range(len(table)), count)))
                if name != "Lance":
                    expected = expected.take(random.sample(range(count), count))
                keys = way.prepare(expected.select(effort.key))
                start = time.perf_counter()
                found = way.run(keys)
                seconds, calls = seconds + time.perf_counter() - start, calls + 1
                if not is_right(found, expected):
                    raise ValueError(f"{name} read a wrong value")
            best[name] = min(best[name], seconds / calls) if done else math.inf
    return best


def more_rounds(table: pa.Table, key: list[str], folder: Path) -> list[float]:
    """How many more rounds of requests a new reader takes by key, for one row and for many."""
    with remote.serving(folder, 0.04) as port:

        def rounds(rows: list[int], is_by_key: bool) -> int:
            url, expected = f"{remote.ROOT}/table.vlcc", table.take(rows)
            file = vlcc.open(url, storage_options=remote.store_options(port))
            remote.counts(port)
            found = file.by(*key).take(expected.select(key)) if is_by_key else file.take(rows)
            if not found.cast(table.schema).equals(expected):
                raise ValueError("vlcc read a wrong value")
            return remote.counts(port)[0]

        def more(count: int) -> int:
            rows = random.sample(range(len(table)), count)
            return rounds(rows, True) - rounds(rows, False)

        return [statistics.median(more(count) for _ in range(3)) for count in (1, 16)]


def measure(folder: Path, effort: argparse.Namespace) -> dict[str, Any]:
    key, path = effort.key, folder / "store/table.vlcc"
    table = remote.without_views(pq.read_table(folder / "table.parquet"))
    sqlite, lance = Sqlite(table, key, folder / "sqlite"), Lance(table, key, folder / "lance")
    sizes = {"vlcc": size_of(path), "SQLite": sqlite.bytes}
    sizes["LMDB"] = lmdb_bytes(table, key, folder / "lmdb")
    index, count = vlcc.open(path).by(*key), min(TAKE_ROWS, len(table))

    def is_same(found: pa.Table, expected: pa.Table) -> bool:
        return bool(found.cast(expected.schema).equals(expected))

    singly = Way(python_keys, lambda keys: [index[key] for key in keys])
    rows: dict[str, Contestant] = {
        "vlcc": (singly, lambda found, expected: found == expected.to_pylist()),
        "SQLite": (sqlite.row(), lambda found, it: found == list(tuples(as_scalars(it)))),
        "SQLite dict": (sqlite.row(True), lambda found, it: found == as_scalars(it).to_pylist()),
        "Lance": (lance.row(), is_same),
    }
    takes: dict[str, Contestant] = {
        "vlcc": (Way(python_keys, index.take), is_same),
        "SQLite": (sqlite.take(count), lambda found, it: is_same(found, as_scalars(it))),
        "Lance": (lance.take(), is_same),
    }
    take, singles = race(takes, table, count, effort), min(128, count)
    row = {name: time / singles for name, time in race(rows, table, singles, effort).items()}
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, os.sched_getaffinity(os.getppid()))
    rounds = more_rounds(table, key, path.parent)
    return {"bytes": sizes, "row": row, "take": take, "more_rounds": rounds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("key", nargs="+", help="the key's columns")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--turn", type=float, default=0.05, help="seconds of lookups in a round")
    arguments = parser.parse_args()
    random.seed(1)
    pa.set_cpu_count(1)
    print(json.dumps(measure(arguments.folder, arguments)))


if __name__ == "__main__":
    main()
