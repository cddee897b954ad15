"""The directory or prefix that holds a table. Names are relative to it, with `/` inside."""

import contextlib
import operator
import os
import re
import shutil
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache, reduce
from pathlib import Path

from . import _native


def _is_hidden(name: str) -> bool:
    """Of a file, or with a slash at its end, of a folder. A partition's key may start with `_`."""
    is_partition = name.endswith("/") and "=" in name
    return name.startswith(".") or (name.startswith("_") and not is_partition)


class Folder(ABC):
    def __init__(self, root: str) -> None:
        self._root = root.rstrip("/")

    @staticmethod
    def at(location: str) -> "Folder":
        return (_Objects if _native.is_url(location) else _Directory)(location)

    def location(self, name: str) -> str:
        return f"{self._root}/{name}"

    def data_files(self) -> list[str]:
        """The files that `vlcc.open` reads here."""
        names = self._names()
        shown = (name for name in names if not any(map(_is_hidden, re.split("(?<=/)", name))))
        return sorted(name for name in shown if name.lower().endswith(".vlcc"))

    @abstractmethod
    def _names(self) -> Iterator[str]: ...

    @abstractmethod
    def create(self, folder: str) -> None: ...

    @abstractmethod
    def inherit_access(self, names: list[str], older: list[str]) -> None:
        """Lets no one read the new files who could not read all the older ones."""

    @abstractmethod
    def move(self, source: str, target: str) -> None: ...

    @abstractmethod
    def delete(self, name: str) -> None:
        """It is no error if there is no such file."""

    @abstractmethod
    def delete_all(self, folder: str) -> None: ...


class _Directory(Folder):
    def _names(self, beneath: str = "") -> Iterator[str]:
        try:
            entries = list(os.scandir(self.location(beneath)))
        except FileNotFoundError:
            return
        for entry in entries:
            if not entry.is_dir():
                yield beneath + entry.name
            elif not _is_hidden(f"{entry.name}/"):
                if entry.is_symlink():
                    # Overwriting would delete files elsewhere, or leave their rows in the table.
                    raise OSError(f"cannot write to a table with a linked directory: {entry.path}")
                yield from self._names(f"{beneath}{entry.name}/")

    def create(self, folder: str) -> None:
        Path(self.location(folder)).mkdir(parents=True, exist_ok=True)

    def inherit_access(self, names: list[str], older: list[str]) -> None:
        found = [Path(self.location(name)).stat() for name in older]
        mode = reduce(operator.and_, (stat.S_IMODE(each.st_mode) for each in found), 0o777)
        for path in map(Path, map(self.location, names) if older else ()):
            # Executors may run as another user, and some shared file systems have no modes.
            with contextlib.suppress(OSError):
                path.chmod(mode)
                shutil.chown(path, group=found[0].st_gid)

    def move(self, source: str, target: str) -> None:
        Path(self.location(source)).rename(self.location(target))

    def delete(self, name: str) -> None:
        Path(self.location(name)).unlink(missing_ok=True)
        # As in a store, a folder goes with its last file.
        with contextlib.suppress(OSError):
            for folder in Path(name).parents[:-1]:
                Path(self._root, folder).rmdir()

    def delete_all(self, folder: str) -> None:
        shutil.rmtree(self.location(folder))


# Outside the folder, which has to be pickled.
_prefix = lru_cache(maxsize=1)(_native.Prefix)


class _Objects(Folder):
    def _names(self) -> Iterator[str]:
        return iter(_prefix(self._root).list(""))

    def create(self, folder: str) -> None:
        """A store has no folders."""

    def inherit_access(self, names: list[str], older: list[str]) -> None:
        """The bucket's policy decides that."""

    def move(self, source: str, target: str) -> None:
        _prefix(self._root).rename(source, target)

    def delete(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            _prefix(self._root).delete(name)

    def delete_all(self, folder: str) -> None:
        for name in _prefix(self._root).list(folder):
            self.delete(name)
