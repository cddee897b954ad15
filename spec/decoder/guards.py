"""Fingerprints, guards and the files that no guard explains (table.md, "Guards", "Reading")."""

import re
from contextlib import suppress
from pathlib import Path

from .errors import FormatError, require
from .file import TAIL_BYTES, read_tail
from .manifests import Fingerprint, list_of, read_fingerprint
from .names import contents, held_files
from .notation import Fields

FEATURE = "vlcc.table"
WRITERS_GUARD = re.compile(r"part-(?:pending|restoring)-([0-9a-fA-F]{32})\.vlcc")


def fingerprint(data: bytes) -> Fingerprint:
    return len(data), int.from_bytes(data[-TAIL_BYTES - 4 : -TAIL_BYTES], "little")


def read_guard(data: bytes) -> list[Fingerprint]:
    """The fingerprints in a guard. Any other file is refused."""
    footer = Fields.checked(data[read_tail(data) : -TAIL_BYTES], "a guard's footer")
    require(list_of(footer, Fields.text) == [FEATURE], "this is not a guard")
    require(footer.take(4) == bytes(4), "a guard holds a table")
    _time, _staging_folder = footer.uint(), footer.text()
    return list_of(footer, read_fingerprint)


class Claims:
    """A folder's files and guards, which must be looked at before its newest version is."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files = list(held_files(folder))
        self.guards: set[str] = set()
        self.ids: list[str] = []
        self.fingerprints: set[Fingerprint] = set()
        # A second listing, as the first may have passed a guard's place and then met its files.
        for name in sorted(path.name for path in folder.iterdir()):
            writer = WRITERS_GUARD.fullmatch(name)
            if writer or name == "part-table.vlcc":
                with suppress(FormatError):
                    fingerprints = read_guard(contents(folder, name) or b"")
                    self.guards.add(name)
                    if writer:
                        self.ids.append(writer[1])
                        self.fingerprints.update(fingerprints)

    def foreign_files(self, known: set[str]) -> list[str]:
        """The files that are neither among the version's, nor guards, nor claimed."""
        foreign = []
        for name in self.files:
            if name in known or name in self.guards or any(id_ in name for id_ in self.ids):
                continue
            # A writer that failed may have removed the file, and then its guard, since the listing.
            data = contents(self.folder, name)
            if data is not None and fingerprint(data) not in self.fingerprints:
                foreign.append(name)
        return foreign
