"""A plain reader of .vlcc files, written from format.md alone to show that it is complete.

There is a module for each part of the specification. It is made to be read, not to be fast.
"""

from .errors import Damaged, FormatError, TooLarge, Unsupported
from .file import File

__all__ = ["Damaged", "File", "FormatError", "TooLarge", "Unsupported"]
