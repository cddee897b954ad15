"""Native batches as pyarrow tables."""

import json
from functools import lru_cache

import pyarrow as pa

from . import _native


def to_table(batches: _native.Batches, is_whole: bool = False) -> pa.Table:
    """`is_whole` says that these are all rows of the table, in their order."""
    table = pa.RecordBatchReader.from_stream(batches).read_all()
    metadata = None if is_whole else metadata_of_part(table.schema)
    return table if metadata is None else table.replace_schema_metadata(metadata)


def metadata_of_part(schema: pa.Schema, whole_rows: int | None = None) -> dict[bytes, bytes] | None:
    """The metadata for some of a table's rows, where it must differ from the table's.

    pandas stores a `RangeIndex` as its bounds, and gives its labels to any rows of that number.
    They may stay where the parts make up all `whole_rows` and the range covers those.
    """
    metadata = schema.metadata
    if not metadata or b"pandas" not in metadata:
        return None
    match _without_range(metadata[b"pandas"]):
        case labels, rest if len(labels) != whole_rows:
            return {**metadata, b"pandas": rest}
    return None


@lru_cache(maxsize=16)
def _without_range(description: bytes) -> tuple[range, bytes] | None:
    try:
        match frame := json.loads(description):
            case {"index_columns": [{"kind": "range", "start": start, "stop": stop} as index]}:
                # Such labels say no more than a row's place, which is right for any rows.
                if (start, index["step"], index["name"]) != (0, 1, None):
                    rest = json.dumps(frame | {"index_columns": []}).encode()
                    return range(start, stop, index["step"]), rest
    except (KeyError, TypeError, ValueError):
        pass  # Not what pandas wrote, and so no more than text.
    return None
