"""Time reading a whole file beside pyarrow reading Parquet, and print the result as JSON.

vlcc-bench runs this. Each read opens its file anew, from the page cache.
"""

import argparse
import json
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import vlcc


def measure(source: Path, path: Path, rounds: int) -> list[float]:
    """The best seconds of vlcc and of pyarrow: on one thread, and then on all."""
    table = pq.read_table(source)
    vlcc.write(table, path)
    ways: list[Callable[[], pa.Table]] = [
        lambda: vlcc.open(path).read(threads=1),
        lambda: pq.ParquetFile(source, memory_map=True).read(use_threads=False),
        lambda: vlcc.open(path).read(),
        lambda: pq.ParquetFile(source, memory_map=True).read(),
    ]
    if not all(way().equals(table) for way in ways):
        raise ValueError(f"a read of {source.name} gave a wrong value")
    best = [math.inf] * len(ways)
    for _ in range(rounds):
        for at, way in enumerate(ways):
            start = time.perf_counter()
            way()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a Parquet file")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(arguments.table, Path(folder, "table.vlcc"), arguments.rounds)))


if __name__ == "__main__":
    main()
