"""A plain reader of .vlcc files and tables, written from format.md and table.md alone.

It shows that the specification is complete, and has a module for each part of that. It is made to
be read, not to be fast.
"""

from .errors import Damaged, FormatError, TooLarge, Unsupported, WrongFiles
from .file import File
from .table import Table

__all__ = ["Damaged", "File", "FormatError", "Table", "TooLarge", "Unsupported", "WrongFiles"]
