"""Prints the rows of a .vlcc file or of a table's folder, each as a JSON array.

Dates and times appear as Arrow's integers, decimals as text, and binary values in hex.
"""

import argparse
import json
import sys
from decimal import Decimal
from pathlib import Path

from . import File, FormatError, Table
from .columns import Value, Variant
from .keys import Float
from .schema import DECIMALS, Type


def plain(value: Value, type_: Type) -> object:
    """The value in a form that JSON has."""
    children = [child.type for child in type_.children]
    if type_.name in ("dictionary", "run-end encoded"):
        return plain(value, children[1])
    match value:
        case Variant(type_id, inner):
            return plain(inner, children[type_.type_ids.index(type_id)])
        case list():
            return [plain(item, children[0]) for item in value]
        case tuple() if type_.name == "struct":
            return list(map(plain, value, children))
        case Float():
            return float(value)
        case bytes():
            return value.hex()
        case int() if type_.name in DECIMALS:
            return format(Decimal(f"{value}e{-type_.scale}"), "f")
    return value


def file_rows(path: Path, wanted: list[int]) -> list[list[object]]:
    file = File(path.read_bytes())
    types = [field.type for field in file.fields()]
    rows = map(file.row, wanted) if wanted else file.read_all()
    return [list(map(plain, row, types)) for row in rows]


def table_rows(path: Path, version: int | None, wanted: list[int]) -> list[list[object]]:
    table = Table(path, version)
    rows = map(table.row, wanted) if wanted else table.read_all()
    return [[plain(cell.value, cell.type) for cell in row] for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m decoder", description=__doc__)
    parser.add_argument("path", metavar="FILE|FOLDER", type=Path)
    parser.add_argument("--version", metavar="N", type=int, help="of a folder; else the newest")
    parser.add_argument(
        "rows", metavar="ROW", type=int, nargs="*", default=[], help="all, if none is given"
    )
    # Intermixed, so that rows may come after the option.
    arguments = parser.parse_intermixed_args()
    path = arguments.path
    if arguments.version is not None and path.is_file():
        parser.error("only a folder has versions")
    try:
        if path.is_dir():
            rows = table_rows(path, arguments.version, arguments.rows)
        else:
            rows = file_rows(path, arguments.rows)
    except (FormatError, IndexError, OSError) as error:
        sys.exit(f"{path}: {type(error).__name__}: {error}")
    for row in rows:
        print(json.dumps(row, ensure_ascii=False))


if __name__ == "__main__":
    main()
