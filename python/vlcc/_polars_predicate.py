"""The part of a Polars predicate that a filter can test.

Polars shows an expression only as JSON whose form may change, so all that is not recognised is
left out. Polars still applies the whole predicate to the rows that remain.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from . import _conditions as conditions

if TYPE_CHECKING:
    import polars as pl

_OPERATORS = {"Eq": "=", "NotEq": "!=", "Lt": "<", "LtEq": "<=", "Gt": ">", "GtEq": ">="}
_MIRRORED = str.maketrans("<>", "><")
_BOUNDS = {"Both": (">=", "<="), "Left": (">=", "<"), "Right": (">", "<="), "None": (">", "<")}
_NANOSECONDS = {"Milliseconds": 10**6, "Microseconds": 10**3, "Nanoseconds": 1}
# Well within the parentheses that a filter may nest.
_DEEPEST = 24


def implied_filter(predicate: pl.Expr, schema: pa.Schema) -> str | None:
    """A filter that every row passes which passes the predicate."""
    import polars as pl

    try:
        tree = json.loads(predicate.meta.serialize(format="json"))
        return conditions.all_known(_exact(part, schema, 0) for part in _conjuncts(tree))
    except (pl.exceptions.PolarsError, OverflowError, RecursionError, ValueError):
        return None


def _conjuncts(node: Any) -> Iterator[Any]:
    match node:
        case {"BinaryExpr": {"left": left, "op": "And", "right": right}}:
            yield from _conjuncts(left)
            yield from _conjuncts(right)
        case _:
            yield node


def _exact(node: Any, schema: pa.Schema, depth: int) -> str | None:
    match node:
        case _ if depth > _DEEPEST:
            return None
        case {"BinaryExpr": {"left": left, "op": "And" | "Or" as word, "right": right}}:
            return conditions.joined(word, [_exact(n, schema, depth + 1) for n in (left, right)])
        case {"Function": {"input": [inner], "function": {"Boolean": "Not"}}}:
            return conditions.negation(_exact(inner, schema, depth + 1))
        case {"BinaryExpr": {"left": left, "op": str(op), "right": right}} if op in _OPERATORS:
            if field := _field(left, schema):
                return _comparison(field, _OPERATORS[op], right)
            if field := _field(right, schema):
                return _comparison(field, _OPERATORS[op].translate(_MIRRORED), left)
        case {"Function": {"input": [column, *arguments], "function": {"Boolean": test}}}:
            if field := _field(column, schema):
                return _test(field, test, arguments)
        case _ if field := _field(node, schema):
            return conditions.comparison(field, "=", True)
    return None


def _field(node: Any, schema: pa.Schema) -> pa.Field | None:
    match node:
        case {"Column": str(name)}:
            return conditions.unique_field(schema, name)
    return None


def _test(field: pa.Field, test: Any, arguments: list[Any]) -> str | None:
    match test, arguments:
        case "IsNull", []:
            return conditions.is_null(field)
        case "IsNotNull", []:
            return conditions.negation(conditions.is_null(field))
        case {"IsBetween": {"closed": str(closed)}}, [low, high] if closed in _BOUNDS:
            above, below = _BOUNDS[closed]
            ends = [_comparison(field, above, low), _comparison(field, below, high)]
            return conditions.joined("and", ends)
        case {"IsIn": {"nulls_equal": False}}, [{"Literal": {"Scalar": {"List": list(stream)}}}]:
            values = pa.ipc.open_stream(bytes(stream)).read_all().column(0)
            # Python's objects do not hold floats and nanoseconds as the column does.
            if not pa.types.is_floating(values.type) and not pa.types.is_timestamp(values.type):
                return conditions.membership(field, values.to_pylist())
    return None


def _comparison(field: pa.Field, operator: str, node: Any) -> str | None:
    # An Enum is ordered by its categories, not by their text.
    if pa.types.is_dictionary(field.type) and operator not in ("=", "!="):
        return None
    match node:
        case {"Literal": {"Scalar": dict(scalar)}} if len(scalar) == 1:
            return conditions.comparison(field, operator, _value(*scalar.popitem(), field.type))
    return None


def _value(kind: str, stored: Any, column_type: pa.DataType) -> object:
    match kind, stored:
        case "Boolean" | "String", _:
            return stored
        case _, int() if kind.startswith(("Int", "UInt")):
            return stored
        case "Float32" | "Float64", float() if column_type == pa.type_for_alias(kind):
            return stored
        case "Decimal", [int(digits), _, int(scale)]:
            return Decimal(f"{digits}E{-scale}")
        case "Date", int():
            return date(1970, 1, 1) + timedelta(stored)
        case "Datetime", [int(ticks), str(unit), zone] if unit in _NANOSECONDS:
            micros, rest = divmod(ticks * _NANOSECONDS[unit], 1000)
            # Polars rounds a value that is finer than the column.
            is_coarse = pa.types.is_timestamp(column_type) and column_type.unit in ("s", "ms")
            if rest == 0 and not (is_coarse and micros % 1000):
                epoch = datetime(1970, 1, 1, tzinfo=UTC if zone else None)
                return epoch + timedelta(microseconds=micros)
    return None
