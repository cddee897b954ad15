"""A small columnar file format that reads any row without decoding its page."""

from ._errors import DamagedFileError
from ._file import File, open
from ._native import __version__
from ._polars import scan_polars
from ._writer import Writer, write

__all__ = ["DamagedFileError", "File", "Writer", "__version__", "open", "scan_polars", "write"]
