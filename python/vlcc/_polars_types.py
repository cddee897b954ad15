"""What becomes of Arrow's types in Polars, which has fewer."""

from __future__ import annotations

from typing import Any

import pyarrow as pa

from ._nested import leaves, types_in
from ._notes import note


def _makes_polars_panic(arrow_type: pa.DataType) -> bool:
    kinds = pa.types
    return bool(
        kinds.is_union(arrow_type)
        or kinds.is_interval(arrow_type)
        or kinds.is_decimal256(arrow_type)
    )


def _counts_seconds(arrow_type: pa.DataType) -> bool:
    return isinstance(arrow_type, pa.TimestampType | pa.DurationType) and arrow_type.unit == "s"


def dtype(empty: pa.Table) -> Any:
    """Of a table's only column in Polars, or `None` if Polars lacks it."""
    import polars as pl

    (field,) = empty.schema
    within = list(types_in(field.type))
    if any(map(_makes_polars_panic, within)):
        return None
    try:
        (found,) = pl.DataFrame(empty).dtypes
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None

    def is_changed(each: pa.DataType) -> bool:
        if isinstance(each, pa.BaseExtensionType):
            return each.extension_name not in str(found)
        if isinstance(each, pa.DictionaryType):
            return each.ordered and "Enum" not in str(found)
        return _counts_seconds(each) or each == pa.date64()

    if any(map(is_changed, within)):
        note(f'column "{field.name}" of type {field.type} is given to Polars as {found}')
    return found


def check_fits(batch: pa.RecordBatch) -> None:
    """Polars turns seconds into milliseconds, and lets them overflow."""
    for field, column in zip(batch.schema, batch.columns, strict=True):
        for leaf in leaves(column) if any(map(_counts_seconds, types_in(field.type))) else ():
            if _counts_seconds(leaf.type):
                try:
                    leaf.view(pa.duration("s")).cast(pa.duration("ms"))
                except pa.ArrowInvalid:
                    raise ValueError(
                        f'column "{field.name}" has a value too large for Polars'
                    ) from None
