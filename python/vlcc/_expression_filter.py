"""The part of a pyarrow expression that a filter can test.

An expression is true, false or null in a row. So each node is translated for one outcome, true or
false, and `invert` only asks for the other.
"""

from dataclasses import dataclass, replace

import pyarrow as pa

from . import _conditions as conditions
from ._expression_tree import Call, Column, Literal, Node
from ._expression_values import FLOATS, compared_type, literals, set_literals

_OPERATORS = {
    "equal": "=",
    "not_equal": "!=",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
}
_MIRRORED = str.maketrans("<>", "><")
# Of `SetLookupOptions`: a null is in a set that has a null, or is in no set.
_MATCH_NULLS, _SKIP_NULLS = 0, 1
# Well within the parentheses that a filter may nest.
_DEEPEST = 24


@dataclass(frozen=True)
class Rows:
    """Those that pass a filter, or all, or none. Unless exact, they include others too."""

    filter: str | bool
    is_exact: bool = True


UNKNOWN = Rows(True, is_exact=False)


@dataclass(frozen=True)
class _Target:
    name: str
    type: pa.DataType

    def where(self, test: str, outcome: bool = True) -> Rows:
        return Rows(f"{'' if outcome else 'not '}{self.name} {test}")


def rows_where(node: Node, outcome: bool, schema: pa.Schema, depth: int = 0) -> Rows:
    def within(node: Node, outcome: bool) -> Rows:
        return rows_where(node, outcome, schema, depth + 1)

    match node:
        case _ if depth > _DEEPEST:
            return UNKNOWN
        case Literal(value) if value.type in (pa.bool_(), pa.null()):
            return Rows(value[0].as_py() is outcome)
        case Call("invert", [inner]):
            return within(inner, not outcome)
        case Call("and_kleene" | "or_kleene" | "and" | "or" as function, parts):
            needs_all = function.startswith("and") == outcome
            rows = _joined(needs_all, [within(part, outcome) for part in parts])
            # Without Kleene's logic, a null in any part makes the whole null.
            is_exact = needs_all or function.endswith("_kleene")
            return rows if is_exact else replace(rows, is_exact=False)
        case Call("if_else", [condition, then, otherwise]):
            branches = [
                _joined(True, [within(condition, taken), within(branch, outcome)])
                for taken, branch in [(True, then), (False, otherwise)]
            ]
            return _joined(False, branches)
        case Call(function, [left, right]) if function in _OPERATORS:
            operator = _OPERATORS[function]
            if isinstance(left, Literal):
                left, right, operator = right, left, operator.translate(_MIRRORED)
            if isinstance(right, Literal) and (target := _target(left, schema)):
                return _comparison(target, operator, right.value, outcome)
        case Call(function, [column], options) if target := _target(column, schema):
            return _test(target, function, options, outcome)
        case Column() if (target := _target(node, schema)) and target.type == pa.bool_():
            return target.where("= true", outcome)
    return UNKNOWN


def _joined(needs_all: bool, parts: list[Rows]) -> Rows:
    if Rows(not needs_all) in parts:
        return Rows(not needs_all)
    is_exact = all(part.is_exact for part in parts)
    if any(part.filter is (not needs_all) for part in parts):
        return Rows(not needs_all, is_exact)
    texts: list[str | None] = [part.filter for part in parts if isinstance(part.filter, str)]
    return Rows(conditions.joined("and" if needs_all else "or", texts) or needs_all, is_exact)


def _target(node: Node, schema: pa.Schema) -> _Target | None:
    if not isinstance(node, Column):
        return None
    fields = schema
    for depth, name in enumerate(node.path):
        if not isinstance(fields, pa.Schema | pa.StructType):
            return None
        # A filter would take a field with a dot in its name for several steps of the path.
        rest = ".".join(node.path[depth:]) + "."
        is_hidden = depth + 1 < len(node.path) and any(
            len(each.name) > len(name) and rest.startswith(each.name + ".") for each in fields
        )
        if is_hidden or (at := fields.get_field_index(name)) < 0:
            return None
        fields = fields.field(at).type
    return _Target(conditions.quoted(".".join(node.path)), compared_type(fields))


def _comparison(target: _Target, operator: str, value: pa.Array, outcome: bool) -> Rows:
    if value.null_count:
        return Rows(False)
    texts = literals(value, target.type)
    return target.where(f"{operator} {texts[0]}", outcome) if texts else UNKNOWN


def _test(target: _Target, function: str, options: pa.StructScalar | None, outcome: bool) -> Rows:
    is_float = pa.types.is_floating(target.type)
    match function:
        case "is_valid":
            return target.where("is null", not outcome)
        case "is_nan" if is_float:
            return target.where("<= inf", not outcome)
        case "is_null" if is_float and options is not None and options["nan_is_null"].as_py():
            either = [target.where("is null", outcome), target.where("<= inf", not outcome)]
            return _joined(not outcome, either)
        case "is_null":
            return target.where("is null", outcome)
        case "is_in" if options is not None:
            return _membership(target, options, outcome)
    return UNKNOWN


def _membership(target: _Target, options: pa.StructScalar, outcome: bool) -> Rows:
    """Unlike SQL's `in`, this is never null."""
    nulls = options.get("null_matching_behavior")
    if nulls is None or nulls.as_py() not in (_MATCH_NULLS, _SKIP_NULLS):
        return UNKNOWN
    values = options["value_set"].values
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    present = values.drop_null() if values.null_count else values
    texts = set_literals(present, target.type) if len(present) else []
    # pyarrow looks floats up by their bits, so it finds NaN, and tells the zeros apart.
    if texts is None or (target.type in FLOATS and {"0.0", "-0.0", "nan"} & set(texts)):
        return UNKNOWN
    if texts:
        listed = target.where(f"in ({', '.join(texts)})", outcome)
    else:
        listed = Rows(False) if outcome else target.where("is not null")
    holds_null = bool(values.null_count) and nulls.as_py() == _MATCH_NULLS
    return _joined(False, [listed, target.where("is null")]) if holds_null == outcome else listed
