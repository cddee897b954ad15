"""The names of data files, and the files that a folder holds (table.md, "Names")."""

from collections.abc import Iterator
from pathlib import Path

from .errors import require
from .notation import Fields


def is_hidden(part: str) -> bool:
    return part.startswith(".") or (part.startswith("_") and "=" not in part)


def read_name(fields: Fields) -> str:
    """A data file's name, which cannot lead out of the folder."""
    name = fields.text()
    allowed = all(part and not is_hidden(part) for part in name.split("/"))
    require(allowed, f"{name!r} in {fields.what} is not a data file's name")
    return name


def held_files(folder: Path, prefix: str = "") -> Iterator[str]:
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            if not is_hidden(path.name):
                yield from held_files(path, f"{prefix}{path.name}/")
        elif path.name.lower().endswith(".vlcc") and not path.name.startswith((".", "_")):
            yield prefix + path.name


def contents(folder: Path, name: str) -> bytes | None:
    """The bytes of a file, or None if it is not there."""
    # A manifest can spell names that no disk has, such as one with a zero byte (a ValueError).
    try:
        return (folder / name).read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
