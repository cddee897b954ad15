"""Spark's options, which are all text, as values."""

import csv
import json
import re
from collections.abc import Mapping
from typing import Any

from .._arguments import absolute


def locations(options: Mapping[str, str]) -> list[str]:
    paths = json.loads(options.get("paths", "[]")) + (
        [options["path"]] if "path" in options else []
    )
    if not paths:
        raise ValueError("give a path, as in load(path) or save(path)")
    # Hadoop writes a local path as file:/… or file:///…
    return [absolute(re.sub("^file:(//)?(?=/)", "", path)) for path in paths]


def columns(options: Mapping[str, str]) -> list[str] | None:
    if "columns" not in options:
        return None
    names = next(csv.reader([options["columns"]], skipinitialspace=True))
    if not names:
        raise ValueError("the option columns names no column")
    return names


def flag(options: Mapping[str, str], name: str) -> bool:
    text = options.get(name, "false").lower()
    if text not in ("true", "false"):
        raise ValueError(f"the option {name} is {text!r}, but must be true or false")
    return text == "true"


def for_writer(options: Mapping[str, str]) -> dict[str, Any]:
    """Keyword arguments for `vlcc.Writer`. Spark already runs a task on each core."""
    arguments: dict[str, Any] = {"profile": options.get("profile", "balanced"), "threads": 1}
    arguments["compat"] = options.get("compat")
    for name in ("threads", "row_group_rows", "memory_budget"):
        if name in options:
            if not options[name].isdecimal():
                raise ValueError(f"the option {name} is {options[name]!r}, but must be a number")
            arguments[name] = int(options[name])
    return arguments
