"""Spark's options, which are all text, as values."""

import csv
import json
import os
import re
from collections.abc import Mapping
from datetime import timedelta

from .._arguments import absolute
from .._native import shown
from .._writer import Encoding

_NO_CATALOG_TABLES = (
    "Spark keeps a catalog table's path from a Python data source, so in place of CREATE TABLE "
    "write CREATE TEMPORARY VIEW name USING vlcc OPTIONS (path '{}'), and in place of "
    "saveAsTable(name) write save(path)"
)
# Options of Spark's own file sources that choose rows or files, and so must not be ignored.
_REFUSED = {
    "pathGlobFilter": "put the glob in the path",
    "modifiedAfter": "give a list of the files",
    "modifiedBefore": "give a list of the files",
}


def _paths(options: Mapping[str, str]) -> list[str]:
    paths = json.loads(options.get("paths", "[]")) + (
        [options["path"]] if "path" in options else []
    )
    # Hadoop writes a local path as file:/… or file:///…
    paths = [re.sub("^file:(//)?(?=/)", "", path) for path in paths]
    if not paths:
        advice = _NO_CATALOG_TABLES.format("…")
        raise ValueError(f"give a path, as in load(path) or save(path). {advice}")
    # Only CREATE TABLE sets this. No query could read the table that it would make.
    if "provider" in options:
        raise ValueError(_NO_CATALOG_TABLES.format(shown(paths[0])))
    return paths


def inputs(options: Mapping[str, str]) -> list[str]:
    for name, advice in _REFUSED.items():
        if name in options:
            raise ValueError(f"vlcc does not have the option {name}: {advice}")
    return [absolute(glob) for path in _paths(options) for glob in _globs(path)]


def names_one_path(options: Mapping[str, str]) -> bool:
    """As opposed to a list, or to alternatives in braces."""
    return "paths" not in options and _globs(path := _paths(options)[0]) == [path]


def _globs(path: str) -> list[str]:
    """Hadoop's `{a,b}` and `[^a]` as globs of ours."""
    if path.lower().startswith(("http://", "https://")) or os.path.exists(path):  # noqa: PTH110
        return [path]
    choice = re.fullmatch(r"(.*)\{([^{}]*)\}(.*)", path)
    if choice is None:
        return [path.replace("[^", "[!")]
    before, words, after = choice.groups()
    return sorted({glob for word in words.split(",") for glob in _globs(before + word + after)})


def output(options: Mapping[str, str]) -> str:
    folder, *others = _paths(options)
    if others:
        raise ValueError("a table is written to one path, not to several")
    return absolute(folder)


def overwrite_mode(options: Mapping[str, str]) -> str:
    """One of "static", "dynamic" and "unsaid"."""
    if "partitionOverwriteMode" not in options:
        return "unsaid"
    mode = options["partitionOverwriteMode"].lower()
    if mode not in ("static", "dynamic"):
        raise ValueError(
            f"the option partitionOverwriteMode is {mode!r}, but must be static or dynamic"
        )
    return mode


def columns(options: Mapping[str, str], name: str) -> list[str] | None:
    if name not in options:
        return None
    names = next(csv.reader([options[name]], skipinitialspace=True))
    if not names:
        raise ValueError(f"the option {name} names no column")
    return names


def flag(options: Mapping[str, str], name: str) -> bool:
    text = options.get(name, "false").lower()
    if text not in ("true", "false"):
        raise ValueError(f"the option {name} is {text!r}, but must be true or false")
    return text == "true"


def number(options: Mapping[str, str], name: str) -> int | None:
    if name not in options:
        return None
    if not options[name].isdecimal():
        raise ValueError(f"the option {name} is {options[name]!r}, but must be a number")
    return int(options[name])


def encoding(options: Mapping[str, str]) -> Encoding:
    key, threads = columns(options, "index"), number(options, "threads")
    seconds = number(options, "retention_seconds")
    return Encoding.of(
        profile=options.get("profile", "balanced"),  # type: ignore[arg-type]
        # Spark already runs a task on each core.
        threads=1 if threads is None else threads,
        row_group_rows=number(options, "row_group_rows"),
        memory_budget=number(options, "memory_budget"),
        compat=options.get("compat"),
        index=key and tuple(key),
        unique=flag(options, "unique"),
        relations="relations" not in options or flag(options, "relations"),
        independent=columns(options, "independent") or [],
        retention=None if seconds is None else timedelta(seconds=seconds),
    )
