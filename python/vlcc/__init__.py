"""A small columnar file format that reads any row without decoding its page."""

from ._arrays import ArrayFile
from ._convert import Summary, convert
from ._errors import DamagedFileError
from ._file import File, beside, open
from ._key_index import KeyIndex, add_index
from ._native import __version__
from ._polars import scan_polars
from ._shuffled import Shuffled
from ._writer import Writer, write

__all__ = [
    "ArrayFile",
    "DamagedFileError",
    "File",
    "KeyIndex",
    "Shuffled",
    "Summary",
    "Writer",
    "__version__",
    "add_index",
    "beside",
    "convert",
    "open",
    "scan_polars",
    "write",
]
