"""Times a selective DuckDB query through `to_dataset`, beside the plain stream and Parquet.

Needs a release build of vlcc, and `pip install duckdb`. The query names two columns of TPC-H's
lineitem, and keeps 0.1% of its rows by the column that it is sorted by. All files are cached.
"""

import argparse
import statistics
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import duckdb
import pyarrow as pa

import vlcc

TARGET = 10
ROUNDS = 15
QUERY = "select count(*), sum(l_extendedprice) from {} where l_orderkey between {} and {}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lineitem", type=Path, help="a Parquet file")
    connection = duckdb.connect()
    lineitem = connection.read_parquet(str(parser.parse_args().lineitem))
    table = pa.table(lineitem.order("l_orderkey, l_linenumber"))
    keys, rows = table["l_orderkey"], len(table)

    with tempfile.TemporaryDirectory() as folder:
        vlcc.write(table, f"{folder}/table.vlcc")
        connection.from_arrow(table).write_parquet(f"{folder}/table.parquet", compression="zstd")
        connection.execute("set parquet_metadata_cache = true")
        connection.read_parquet(f"{folder}/table.parquet").create_view("parquet")
        file = vlcc.open(f"{folder}/table.vlcc")
        connection.register("dataset", file.to_dataset())
        connection.register("stream", file)

        seconds: dict[str, list[float]] = {"dataset": [], "stream": [], "parquet": []}
        for turn in range(ROUNDS):
            first = turn * rows // ROUNDS
            bounds, answers = (keys[first], keys[first + rows // 1000]), set()
            for source, times in seconds.items():
                start = time.perf_counter()
                (answer,) = connection.sql(QUERY.format(source, *bounds)).fetchall()
                times.append(time.perf_counter() - start)
                answers.add(answer)
            if len(answers) > 1:
                raise SystemExit(f"the answers differ: {answers}")

    medians = {source: statistics.median(times) for source, times in seconds.items()}
    print(f"{rows:,} rows, DuckDB {version('duckdb')}, median of {ROUNDS} ranges")
    for source, median in medians.items():
        print(f"{source:8} {median * 1000:8.1f} ms {median / medians['dataset']:6.1f}x")
    if medians["stream"] < TARGET * medians["dataset"]:
        raise SystemExit(f"the dataset is less than {TARGET} times as fast as the stream")


if __name__ == "__main__":
    main()
