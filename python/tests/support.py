"""What several test files use."""

import math
import multiprocessing
import os
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest

ROOT = Path(__file__).resolve().parents[2]

# Values on which engines tend to disagree, for the tests of translated filters.
AWKWARD = pa.table(
    {
        "id": range(6),
        "n": pa.array([-3, 0, None, 2, 7, 2], pa.int32()),
        "x": [math.nan, -0.0, 0.1, None, math.inf, -2.5],
        "small": pa.array([0.1, math.nan, None, 0.3, -1, 0], pa.float32()),
        'the "text"': ["it's", "", None, "it", "é", "iu"],
        "flag": [True, False, None, True, False, None],
        "money": pa.array([Decimal(n) / 4 for n in range(5)] + [None], pa.decimal128(9, 2)),
        "day": [None] + [date(1969 + n, 12, 31) for n in range(5)],
        "at": [datetime(2024, 3, 1, n, tzinfo=UTC) for n in range(5)] + [None],
        "clock": [datetime(2024, 3, 1, n) for n in range(5)] + [None],
    }
)


def missing(what):
    (pytest.fail if "CI" in os.environ else pytest.skip)(f"{what} is missing")


def in_child(method, target, *arguments):
    """What `target` puts in the queue that it gets as its last argument."""
    context = multiprocessing.get_context(method)
    results = context.Queue()
    worker = context.Process(target=target, args=(*arguments, results), daemon=True)
    worker.start()
    result = results.get(timeout=120)
    worker.join()
    assert worker.exitcode == 0
    return result


def plain(value):
    """Arrays and tensors as lists, at any depth."""
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    if isinstance(value, list):
        return [plain(part) for part in value]
    return value.tolist() if hasattr(value, "tolist") else value


def keys(s3, prefix):
    listing = s3.list_objects_v2(Bucket="bucket", Prefix=prefix)
    return [each["Key"] for each in listing.get("Contents", [])]
