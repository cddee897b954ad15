"""Tells the user of a change that is no error."""

import re
import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
# The flags whose keyword is not just their name.
_KEYWORDS = {
    "type": "types=",
    "from": "from_=",
    "split": "split_bytes=",
    "memory": "memory_budget=",
}
_SWITCHES = {
    "force",
    "append",
    "header",
    "quotes",
    "partitions",
    "union-by-name",
    "keep-spaces",
    "keep-blank-rows",
    "spreadsheet",
}


def _keyword(flag: str) -> str:
    name = flag.replace("-", "_")
    if flag.startswith("no-"):
        return f"{name.removeprefix('no_')}=False"
    return f"{name}=True" if flag in _SWITCHES else _KEYWORDS.get(flag, f"{name}=")


def with_keywords(message: str) -> str:
    """Adds how Python spells the command's flags that a message names."""
    flags = re.findall(r"(?<![^ (`])--([a-z]+(?:-[a-z]+)*)", message)
    missing = [word for word in dict.fromkeys(map(_keyword, flags)) if word not in message]
    return f"{message} (in Python: {', '.join(missing)})" if missing else message


def note(message: str) -> None:
    """Warns at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(with_keywords(message), UserWarning, stacklevel=level)
