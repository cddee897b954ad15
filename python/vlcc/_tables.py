"""Native batches as pyarrow tables."""

import pyarrow as pa

from . import _native


def to_table(batches: _native.Batches) -> pa.Table:
    return pa.RecordBatchReader.from_stream(batches).read_all()
