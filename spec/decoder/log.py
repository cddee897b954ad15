"""Finds a version in a folder's log (table.md, "Names", "Reading")."""

import re
from pathlib import Path

from .errors import Damaged, Unsupported
from .manifests import Manifest
from .names import contents
from .versions import Version

LOG = "_vlcc"
LAST_NUMBER = 999_999_999_999
ENTRY = re.compile(r"(version|checkpoint|base)-([0-9]{12})")


def entry_name(kind: str, version: int) -> str:
    return f"{LOG}/{kind}-{LAST_NUMBER - version if kind == 'version' else version:012}"


class Log:
    """One listing of the log."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.listed: dict[str, set[int]] = {"version": set(), "checkpoint": set(), "base": set()}
        for path in (folder / LOG).iterdir() if (folder / LOG).is_dir() else ():
            if match := ENTRY.fullmatch(path.name):
                kind, number = match[1], int(match[2])
                self.listed[kind].add(LAST_NUMBER - number if kind == "version" else number)
        if not self.listed["version"]:
            raise Unsupported("the folder has no versions; read its files one by one")
        self.newest = max(set.union(*self.listed.values()))
        self.oldest = max(self.listed["base"], default=0)

    def _manifest(self, kind: str, version: int) -> Manifest:
        name = entry_name(kind, version)
        if not (data := contents(self.folder, name)):
            raise Damaged(f"{name} is missing or empty")
        return Manifest(data, version, name)

    def read(self, number: int) -> Version:
        if not self.oldest <= number <= self.newest:
            kept = f"{self.oldest} to {self.newest}"
            raise IndexError(f"there is no version {number}: the table keeps {kept}")
        if usable := [v for v in self.listed["checkpoint"] if self.oldest < v <= number]:
            kind, start = "checkpoint", max(usable)
        else:
            kind, start = "base" if self.listed["base"] else "version", self.oldest
        version = Version().apply(self._manifest(kind, start))
        for later in range(start + 1, number + 1):
            version = version.apply(self._manifest("version", later))
        return version


def read_version(folder: Path, number: int | None) -> tuple[int, Version]:
    """The version of this number, or the newest for None, and its number."""
    log = Log(folder)
    while True:
        wanted = log.newest if number is None else number
        try:
            return wanted, log.read(wanted)
        except Damaged:
            # A writer may just have let a file expire, and then the listing has changed.
            before, log = log, Log(folder)
            if log.listed == before.listed:
                raise
