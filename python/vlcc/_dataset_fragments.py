"""A table as a dataset that pyarrow's C++ code can read without our help.

Joins, unions and `Scanner.from_dataset` pass by the methods of a Python subclass, and crash if no
such dataset lies beneath it. This one has imagined IPC files, which are made as they are opened.
"""

import pyarrow as pa
import pyarrow.dataset as ds
from pyarrow.fs import FileSystemHandler, PyFileSystem

from ._file import File
from ._views import cast

_ROWS_A_FRAGMENT = 1 << 18


class _Slices:
    """As much of a file system as a scan uses. A file's name is the number of its first row."""

    def __init__(self, file: File, schema: pa.Schema) -> None:
        self._file, self._schema = file, schema

    def get_type_name(self) -> str:
        return "vlcc"

    def normalize_path(self, path: str) -> str:
        return path

    def open_input_file(self, path: str) -> pa.NativeFile:
        rows = self._file[int(path) : int(path) + _ROWS_A_FRAGMENT]
        batches = [cast(batch, self._schema) for batch in rows.to_batches()]
        sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(unify_dictionaries=True)
        with pa.ipc.new_file(sink, self._schema, options=options) as writer:
            writer.write_table(pa.Table.from_batches(batches, self._schema))
        return pa.BufferReader(sink.getvalue())


FileSystemHandler.register(_Slices)


def fragments(file: File, schema: pa.Schema) -> ds.Dataset:
    format, files = ds.IpcFileFormat(), PyFileSystem(_Slices(file, schema))
    starts = range(0, len(file), _ROWS_A_FRAGMENT)
    parts = [format.make_fragment(str(start), files) for start in starts]
    return ds.FileSystemDataset(parts, schema, format, files)
