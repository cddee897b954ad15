"""Prints the rows of a .vlcc file, each as a JSON array.

Dates and times appear as Arrow's integers, decimals as text, and binary values in hex.
"""

import argparse
import json
import sys
from decimal import Decimal
from pathlib import Path

from . import File, FormatError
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


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m decoder", description=__doc__)
    parser.add_argument("file", metavar="FILE", type=Path)
    parser.add_argument("rows", metavar="ROW", type=int, nargs="*", help="all, if none is given")
    arguments = parser.parse_args()
    try:
        file = File(arguments.file.read_bytes())
        types = [field.type for field in file.fields()]
        rows = [file.row(row) for row in arguments.rows] if arguments.rows else file.read_all()
    except (FormatError, IndexError, OSError) as error:
        sys.exit(f"{arguments.file}: {type(error).__name__}: {error}")
    for row in rows:
        print(json.dumps(list(map(plain, row, types)), ensure_ascii=False))


if __name__ == "__main__":
    main()
