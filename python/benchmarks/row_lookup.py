"""Times one random row from Python: vlcc's `f[i]` beside Vortex and Lance.

Needs a release build of vlcc, and `pip install vortex-data pylance`. Each table is written with
each library's defaults and read from the page cache. Only vlcc's time includes making the dict.
"""

import argparse
import json
import random
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import lance
import pyarrow as pa
import pyarrow.parquet as pq
import vortex

import vlcc

TARGET = 20
ROUNDS = 5
CHECKED_ROWS = 200
ROWS_A_STEP = 20


@dataclass
class Contender:
    look_up: Callable[[int], Any]
    # From what a lookup returns to a dict, which is not timed.
    as_dict: Callable[[Any], dict[str, Any]]


def contenders(table: pa.Table, folder: Path) -> dict[str, Contender]:
    vlcc.write(table, folder / "table.vlcc")
    vortex.io.write(table, str(folder / "table.vortex"))
    lance.write_dataset(table, folder / "table.lance")
    scan = vortex.open(str(folder / "table.vortex")).to_repeated_scan()
    dataset = lance.dataset(folder / "table.lance")
    return {
        "vlcc": Contender(vlcc.open(folder / "table.vlcc").__getitem__, dict),
        "vortex": Contender(scan.scalar_at, lambda scalar: vortex_dict(scalar, table.schema)),
        "lance": Contender(lambda row: dataset.take([row]), lambda rows: rows.to_pylist()[0]),
    }


def vortex_dict(scalar: Any, schema: pa.Schema) -> dict[str, Any]:
    """Vortex gives dates and times as the integers that it stores, and maps as dicts."""
    row: dict[str, Any] = pa.array([scalar.as_py()], pa.struct(schema))[0].as_py()
    return row


def check(name: str, contender: Contender, table: pa.Table) -> None:
    for row in random.Random(1).choices(range(len(table)), k=CHECKED_ROWS):
        found, wanted = contender.as_dict(contender.look_up(row)), table[row : row + 1].to_pylist()
        # As text too, because NaN differs from itself.
        if [found] != wanted and repr([found]) != repr(wanted):
            raise SystemExit(f"{name} gave {found} for row {row}, not {wanted[0]}")


def microseconds(contender: Contender, rows: int, seconds: float, rng: random.Random) -> float:
    """The mean time of a lookup. The rows are drawn anew, so no cache of rows can help."""
    look_up, spent, count = contender.look_up, 0.0, 0
    while spent < seconds:
        step = rng.choices(range(rows), k=ROWS_A_STEP)
        start = time.perf_counter()
        for row in step:
            look_up(row)
        spent += time.perf_counter() - start
        count += len(step)
    return spent / count * 1e6


def measure(path: Path, seconds: float) -> dict[str, Any]:
    table, rng = pq.read_table(path), random.Random(2)
    with tempfile.TemporaryDirectory() as folder:
        entered = contenders(table, Path(folder))
        for name, contender in entered.items():
            check(name, contender, table)
        # They take turns, so that a busy moment of the machine falls on all of them.
        rounds = [
            {name: microseconds(each, len(table), seconds, rng) for name, each in entered.items()}
            for _ in range(ROUNDS)
        ]
    times = {f"{name}_us": statistics.median(each[name] for each in rounds) for name in entered}
    speedup = min(times["vortex_us"], times["lance_us"]) / times["vlcc_us"]
    return {"table": path.stem, **times, "speedup": speedup}


def line(result: dict[str, Any]) -> str:
    return (
        "| {table:<14} | {vlcc_us:8.2f} | {vortex_us:10.1f} | {lance_us:9.1f} | {speedup:7.1f} |"
    ).format(**result)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder of Parquet files")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--seconds", type=float, default=0.2, help="the length of each round")
    arguments = parser.parse_args()
    paths = sorted(arguments.corpus.glob("*.parquet"))
    if not paths:
        parser.error(f"{arguments.corpus} holds no .parquet file")
    if arguments.seconds <= 0:
        parser.error("--seconds must be above 0")

    results = [measure(path, arguments.seconds) for path in paths]
    figures = [key for key in results[0] if key != "table"]
    mean = {key: statistics.geometric_mean(each[key] for each in results) for key in figures}
    missed = [each["table"] for each in results if each["speedup"] < TARGET]
    if arguments.json:
        versions = {name: version(name) for name in ("vortex-data", "pylance", "pyarrow")}
        report = {"tables": results, "geometric_mean": mean, "target": TARGET, "missed": missed}
        print(json.dumps(report | {"versions": versions}, indent=2))
        return
    print("| Table          | vlcc, µs | Vortex, µs | Lance, µs | Speedup |\n|---|--:|--:|--:|--:|")
    print(*map(line, [*results, {"table": "geometric mean", **mean}]), sep="\n")
    print(f"\nBelow {TARGET} times the better of the two: {', '.join(missed) or 'no table'}")


if __name__ == "__main__":
    main()
