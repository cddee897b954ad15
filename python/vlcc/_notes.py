"""Tells the user of a change that is no error."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


def note(message: str) -> None:
    """Warns at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
