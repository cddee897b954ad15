"""A version, and how a manifest gives the next (table.md, "What a version is", "Manifests")."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from .errors import require
from .manifests import DataFile, Layout, Manifest, Retired


@dataclass(frozen=True)
class Fragment:
    files: list[DataFile]
    # Rising runs that do not touch. As a set, a few bytes could stand for too many rows.
    deleted: tuple[range, ...] = ()

    @property
    def stored_rows(self) -> int:
        return sum(self.files[0].group_rows)

    @property
    def rows(self) -> int:
        return self.stored_rows - sum(map(len, self.deleted))

    def stored_row(self, row: int) -> int:
        """The number in the files of one of the rows that are left."""
        for run in self.deleted:
            if run.start <= row:
                row += len(run)
        return row

    def without(self, runs: list[range]) -> "Fragment":
        within = all(run.stop <= self.stored_rows for run in runs)
        require(within, "deleted rows run past their fragment")
        merged: list[range] = []
        for run in sorted(filter(None, (*self.deleted, *runs)), key=lambda run: run.start):
            if merged and run.start <= merged[-1].stop:
                merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
            else:
                merged.append(run)
        return replace(self, deleted=tuple(merged))


def file_names(fragments: Iterable[Fragment]) -> set[str]:
    return {file.name for fragment in fragments for file in fragment.files}


@dataclass(frozen=True)
class Version:
    """Without arguments, the empty table."""

    fragments: list[Fragment] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    retired: dict[str, Retired] = field(default_factory=dict)
    indexes: list[tuple[list[str], bool]] = field(default_factory=list)
    retention: int = 0
    next_name: str = ""

    def apply(self, manifest: Manifest) -> "Version":
        layouts = list(self.layouts)
        for place, layout in manifest.layouts:
            require(place <= len(layouts), f"layout {place} comes after only {len(layouts)}")
            layouts[place : place + 1] = [layout]

        fragments, new, left, end = [], [], [], 0
        for piece in manifest.pieces:
            if isinstance(piece, range):
                require(piece.stop <= len(self.fragments), "a kept fragment is not there")
                require(piece.start >= end, "kept fragments overlap or are out of order")
                fragments += self.fragments[piece.start : piece.stop]
                left += self.fragments[end : piece.start]
                end = piece.stop
            else:
                require(all(f.layout < len(layouts) for f in piece), "a file's layout is not there")
                same_rows = len({sum(file.group_rows) for file in piece}) == 1
                require(same_rows, "the files of a fragment differ in their rows")
                new.append(Fragment(piece))
                fragments.append(new[-1])
        left += self.fragments[end:]

        for place, runs in manifest.deleted:
            require(place < len(fragments), "rows are deleted from a fragment that is not there")
            fragments[place] = fragments[place].without(runs)
        rows = sum(fragment.rows for fragment in fragments)
        require(rows == manifest.rows, f"the fragments have {rows} rows, not {manifest.rows}")

        from_empty = not (self.fragments or self.layouts or self.retired)
        require(from_empty or not manifest.retired, "a later manifest lists retired files")
        retired = {name: r for name, r in self.retired.items() if r.version >= manifest.forgotten}
        retired |= dict.fromkeys(file_names(left), Retired(manifest.version, manifest.time))
        for name in file_names(new):
            retired.pop(name, None)
        retired.update(manifest.retired)
        return Version(
            fragments, layouts, retired, manifest.indexes, manifest.retention, manifest.next_name
        )

    def column_names(self) -> list[str]:
        """The table's columns, in their order."""
        # Each name, where it first occurs, with its group. Those that are not added have 0.
        groups: dict[str, int] = {}
        later_files = 0
        for fragment in self.fragments:
            seen: set[str] = set()
            for place, file in enumerate(fragment.files):
                later_files += place > 0
                for _, column in self.layouts[file.layout].shown():
                    require(column.name not in seen, f"a fragment has {column.name!r} twice")
                    seen.add(column.name)
                    if not groups.get(column.name):
                        groups[column.name] = later_files if place else 0
        return sorted(groups, key=groups.__getitem__)
