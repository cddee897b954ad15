"""A dict of NumPy arrays, tensors or lists as a table."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import pyarrow as pa

from .._notes import note
from .objects import check_kept

# What Arrow stores in place of NumPy's other units.
_UNITS = {"M": {"Y": "D", "M": "D", "W": "D", "h": "s", "m": "s"}, "m": dict.fromkeys("WDhm", "s")}


def table(columns: Mapping[Any, Any], prefix: str = "") -> pa.Table:
    arrays: dict[str, Any] = {}
    for name, values in columns.items():
        if not isinstance(name, str):
            raise TypeError(f"a column's name must be text, not {name!r}")
        try:
            arrays[name] = _column(prefix + name, values)
        except (pa.ArrowException, OverflowError, UnicodeError) as error:
            raise ValueError(f'column "{prefix}{name}" cannot be stored: {error}') from error
        first = next(iter(arrays))
        if len(arrays[name]) != len(arrays[first]):
            raise ValueError(
                f'column "{prefix}{name}" has {len(arrays[name])} rows, '
                f'but "{prefix}{first}" has {len(arrays[first])}'
            )
    return pa.table(arrays)


def _as_numpy(name: str, values: Any) -> Any:
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(values, torch.Tensor):
        return values
    if values.dtype == torch.bfloat16:
        note(f'column "{name}" is stored as float32, since Arrow has no bfloat16')
        values = values.float()
    return values.numpy(force=True)


def _is_numpy(values: object) -> bool:
    numpy = sys.modules.get("numpy")
    return numpy is not None and isinstance(values, numpy.ndarray)


def _column(name: str, values: Any) -> Any:
    values = _as_numpy(name, values)
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if isinstance(values, Mapping):
        return table(values, f"{name}.").to_struct_array()
    if _is_numpy(values) and values.ndim:
        return _of_numpy(name, values)
    if isinstance(values, list | tuple | range):
        return _of_objects(name, [_as_numpy(name, value) for value in values])
    if hasattr(values, "to_frame"):
        from . import batches

        return batches(values.to_frame(name), None).read_all().column(name)
    raise TypeError(
        f'column "{name}" is a {type(values).__name__}, but must be an array or a list of rows'
    )


def _of_numpy(name: str, array: Any) -> Any:
    import numpy as np

    # Unlike a masked array, a matrix has no form with one dimension.
    flat = (array if np.ma.isMaskedArray(array) else np.asarray(array)).reshape(-1)
    values = _flat(name, flat)
    if array.ndim == 1:
        return values
    rows, *shape = array.shape
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    lists_type = pa.list_(values.type, math.prod(shape))
    lists = pa.Array.from_buffers(lists_type, rows, [None], children=[values])
    if array.ndim == 2:
        return lists
    return pa.ExtensionArray.from_storage(pa.fixed_shape_tensor(values.type, shape), lists)


def _flat(name: str, array: Any) -> Any:
    dtype = array.dtype
    if dtype.names:
        return _column(name, {field: array[field] for field in dtype.names})
    if dtype.kind == "O":
        return _of_objects(name, array.tolist())
    if dtype.kind in "USTV":
        # Through objects, because pyarrow ends NumPy's strings at their first NUL.
        return pa.array(array.tolist(), pa.string() if dtype.kind in "UT" else pa.binary())
    if dtype.kind == "c" or dtype.itemsize > 8:
        raise ValueError(f'column "{name}" has dtype {dtype}, which Arrow lacks: cast it')
    array = array.astype(dtype.newbyteorder("="), copy=False)
    return pa.array(_in_arrow_unit(name, array) if dtype.kind in "mM" else array)


def _in_arrow_unit(name: str, array: Any) -> Any:
    import numpy as np

    kind, (unit, multiple) = array.dtype.kind, np.datetime_data(array.dtype)
    wanted = _UNITS[kind].get(unit, unit)
    stored = array.astype(f"{kind}8[{wanted}]", copy=False)
    is_kept = stored.astype(array.dtype, copy=False) == array
    if wanted == "D":
        is_kept &= np.abs(stored.view(np.int64)) < 1 << 31
    if not np.all(is_kept | np.isnat(array)):
        raise ValueError(f'column "{name}" has a value of {array.dtype} that Arrow cannot hold')
    if (wanted, 1) != (unit, multiple):
        note(f'column "{name}" is stored as {stored.dtype}, since Arrow has no {array.dtype}')
    return stored


def _of_objects(name: str, values: list[Any]) -> Any:
    present = [value for value in values if value is not None]
    if not present or not all(_is_numpy(value) and value.ndim for value in present):
        array = pa.array(values)
        check_kept(name, values, array.type)
        return array

    import numpy as np

    # An empty array often has whatever dtype NumPy takes by default.
    present = [value for value in present if len(value)] or present[:1]
    dtypes = (each.dtype.kind if each.dtype.kind in "US" else each.dtype.name for each in present)
    if len(kinds := set(zip(dtypes, (each.shape[1:] for each in present), strict=True))) > 1:
        raise ValueError(
            f'column "{name}" has arrays that differ in more than their length: {sorted(kinds)}'
        )
    join = np.ma.concatenate if any(map(np.ma.isMaskedArray, present)) else np.concatenate
    items = _of_numpy(name, join(present))
    ends = list(accumulate((0 if value is None else len(value) for value in values), initial=0))
    lists = pa.ListArray if ends[-1] < 1 << 31 else pa.LargeListArray
    return lists.from_arrays(ends, items, mask=pa.array([value is None for value in values]))
