"""A small columnar file format that reads any row without decoding its page."""

import importlib as _importlib
import typing as _typing

from . import _forks  # noqa: F401
from ._arrays import ArrayFile
from ._convert import Summary, convert
from ._errors import ConflictError, DamagedFileError
from ._file import File, beside, open
from ._key_index import KeyIndex, add_index
from ._native import __version__
from ._polars import scan_polars
from ._shuffled import Shuffled
from ._versions import VacuumSummary, Version, alter, compact, history, restore, update, vacuum
from ._writer import Writer, write

__all__ = [
    "ArrayFile",
    "ConflictError",
    "DamagedFileError",
    "File",
    "KeyIndex",
    "Shuffled",
    "Summary",
    "VacuumSummary",
    "Version",
    "Writer",
    "__version__",
    "add_index",
    "alter",
    "beside",
    "compact",
    "convert",
    "history",
    "open",
    "restore",
    "scan_polars",
    "update",
    "vacuum",
    "write",
]

if _typing.TYPE_CHECKING:
    from . import ray as ray
else:

    def __getattr__(name: str) -> object:
        """`vlcc.ray` is imported on first use, because Ray is optional and slow to import."""
        if name == "ray":
            return _importlib.import_module(".ray", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
