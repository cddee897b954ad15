"""Time upserts and deletes in Lance, and print the best seconds of each way as JSON.

vlcc-bench runs this on a folder with `base.parquet`, with `upsert-N.parquet` and `delete-N.parquet`
for each update, and with the table that must come of them in `expected.parquet`.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ.update(LANCE_LOG="error")

import lance
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

Change = Callable[[lance.LanceDataset, pa.Table, str], None]


def upsert(dataset: lance.LanceDataset, rows: pa.Table, key: str) -> None:
    dataset.merge_insert(key).when_matched_update_all().when_not_matched_insert_all().execute(rows)


def delete_by_filter(dataset: lance.LanceDataset, keys: pa.Table, key: str) -> None:
    dataset.delete(f"{key} IN ({', '.join(map(repr, keys[key].to_pylist()))})")


def delete_by_merge(dataset: lance.LanceDataset, keys: pa.Table, key: str) -> None:
    dataset.merge_insert(key).when_matched_delete().execute(keys)


def timed(change: Change, dataset: lance.LanceDataset, source: Path, key: str) -> float:
    rows = pq.read_table(source)
    start = time.perf_counter()
    change(dataset, rows, key)
    return time.perf_counter() - start


def measure(folder: Path, updates: int, has_index: bool) -> float:
    """The best upsert and the best delete, whose two ways take turns."""
    base, expected = (pq.read_table(folder / f"{name}.parquet") for name in ("base", "expected"))
    key, upserts, deletes = base.column_names[0], [], []
    with tempfile.TemporaryDirectory() as path:
        dataset = lance.write_dataset(base, path, data_storage_version="2.2")
        if has_index:
            dataset.create_scalar_index(key, "BTREE")
        for number in range(updates):
            delete = (delete_by_filter, delete_by_merge)[number % 2]
            upserts.append(timed(upsert, dataset, folder / f"upsert-{number}.parquet", key))
            deletes.append(timed(delete, dataset, folder / f"delete-{number}.parquet", key))
        found = dataset.to_table()
    in_order = found.take(pc.index_in(expected[key], found[key]))
    if len(found) != len(expected) or not in_order.cast(expected.schema).equals(expected):
        raise ValueError("Lance has wrong rows after its updates")
    return min(upserts) + min(deletes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("updates", type=int)
    arguments = parser.parse_args()
    ways = {"with a B-tree": True, "without an index": False}
    times = {name: measure(arguments.folder, arguments.updates, it) for name, it in ways.items()}
    print(json.dumps(times))


if __name__ == "__main__":
    main()
