"""The importer and exporter behind `vlcc convert`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from . import _native, _progress
from ._arguments import (
    Indexes,
    Location,
    as_given,
    by_column,
    each_location,
    positive,
    version_number,
)
from ._notes import note
from ._storage import StorageOptions
from ._writer import Encoding, Profile


@dataclass(frozen=True)
class Summary:
    """What `convert` wrote."""

    __module__ = "vlcc"

    rows: int
    columns: int
    bytes_read: int
    bytes_written: int
    files: list[str]
    # The version that it made, of a folder of .vlcc shards.
    version: int | None = None


def _texts(one_or_more: str | Iterable[str]) -> list[str]:
    return [one_or_more] if isinstance(one_or_more, str) else list(one_or_more)


def convert(
    source: Location | Iterable[Location],
    target: Location,
    *,
    force: bool = False,
    from_: str | None = None,
    to: str | None = None,
    union_by_name: bool = False,
    partitions: bool | None = None,
    split_bytes: int | None = None,
    append: bool = False,
    profile: Profile = "balanced",
    threads: int | None = None,
    memory_budget: int | None = None,
    compat: str | None = None,
    spreadsheet: bool = False,
    types: Mapping[str, str] | None = None,
    date_format: str | Iterable[str] = (),
    null: str | Iterable[str] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_lines: int | None = None,
    quotes: bool | None = None,
    keep_spaces: bool = False,
    keep_blank_rows: bool = False,
    progress: bool | Callable[[str, int, int | None], object] | None = None,
    storage_options: Mapping[str, Any] | None = None,
    index: Indexes | None = None,
    unique: bool = False,
    relations: bool = True,
    independent: str | Iterable[str] = (),
    retention: timedelta | None = None,
    version: int | None = None,
) -> Summary:
    """Convert between .vlcc, Parquet, Arrow IPC, CSV, TSV and JSON Lines, as `vlcc convert` does.

    `source` is a file, a folder, a glob, a URL or a list of those. The options are the command's
    flags, and its notes are warnings. The output appears only when it is complete.
    `storage_options` is as for `open`, and applies to sources and target alike.

    Long work shows a progress bar on a terminal or in a notebook. `progress` turns that on or off,
    or is a function that gets each stage's name, how much of it is done, and its total if known.
    """
    if skip_lines is not None and skip_lines < 0:
        raise ValueError(f"skip_lines is {skip_lines}, but must be at least 0")
    settings = {
        "encoding_options": Encoding.of(
            profile=profile,
            threads=threads,
            memory_budget=memory_budget,
            compat=compat,
            index=index,
            unique=unique,
            relations=relations,
            independent=independent,
            retention=retention,
        ),
        "storage_options": StorageOptions.of(storage_options),
        "force": force,
        "from": from_,
        "to": to,
        "union_by_name": union_by_name,
        "partitions": partitions,
        "split_bytes": positive("split_bytes", split_bytes),
        "append": append,
        "version": None if version is None else version_number(version),
        "spreadsheet": spreadsheet,
        "types": list(by_column("types", types, '{"zip": "text"}').items()),
        "date_formats": _texts(date_format),
        "nulls": _texts(null),
        "encoding": encoding,
        "delimiter": delimiter,
        "decimal": decimal,
        "header": header,
        "skip_lines": skip_lines,
        "quotes": quotes,
        "keep_spaces": keep_spaces,
        "keep_blank_rows": keep_blank_rows,
    }
    sources, bar = list(map(as_given, each_location(source))), _progress.Bar(progress is True)
    is_shown = _progress.is_watched() if progress is None else progress
    report = progress if callable(progress) else bar if is_shown else None
    try:
        return Summary(*_native.convert(sources, as_given(target), settings, note, report))
    finally:
        bar.close()
