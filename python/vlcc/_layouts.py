"""The form that each column takes as arrays. The native `Formatter` reads these classes."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pyarrow as pa

_NAT = np.iinfo(np.int64).min
_LISTS = (pa.ListType, pa.LargeListType, pa.ListViewType, pa.LargeListViewType)
# NumPy 1 allows 32, and a batch of padded lists adds two.
_MOST_AXES = 30


@dataclass(frozen=True)
class Dense:
    """Numbers, or tensors of one shape: a batch is one array."""

    path: str
    dtype: np.dtype[Any]
    layers: tuple[int, ...]
    shape: tuple[int, ...]
    axes: tuple[int, ...] | None
    fill: bytes | None
    wrap: Callable[[Any], Any] | None


@dataclass(frozen=True)
class Padded:
    """Lists that are made equally long: a batch is one array."""

    items: Dense
    padding: bytes


@dataclass(frozen=True)
class Lists:
    """A batch is a list of arrays if the items are dense, and else a list of lists."""

    items: Layout
    keeps_nulls: bool


@dataclass(frozen=True)
class Struct:
    """A batch is a dict of its fields' batches."""

    fields: dict[str, Layout]
    row_class: type
    keeps_nulls: bool


@dataclass(frozen=True)
class Objects:
    """A batch is a list of the objects that `to_pylist` gives for the schema's only field."""

    schema: pa.Schema
    fill: object


Layout: TypeAlias = Dense | Padded | Lists | Struct | Objects


class Row(dict[str, Any]):
    """A dict that tells PyTorch's `default_collate` how to join it with others."""

    __slots__ = ()
    fields: ClassVar[dict[str, Layout]]

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (dict(self),)


def _plain(arrow_type: pa.DataType) -> pa.DataType:
    while isinstance(arrow_type, pa.DictionaryType | pa.RunEndEncodedType):
        arrow_type = arrow_type.value_type
    return arrow_type


def _dtype(arrow_type: pa.DataType) -> np.dtype[Any] | None:
    kinds = pa.types
    if kinds.is_integer(arrow_type) or kinds.is_floating(arrow_type):
        kind = "f" if kinds.is_floating(arrow_type) else "iu"[kinds.is_unsigned_integer(arrow_type)]
        return np.dtype(f"{kind}{arrow_type.byte_width}")
    if kinds.is_timestamp(arrow_type) or kinds.is_duration(arrow_type):
        return np.dtype(f"{'mM'[kinds.is_timestamp(arrow_type)]}8[{arrow_type.unit}]")
    if kinds.is_date(arrow_type):
        return np.dtype("M8[D]" if kinds.is_date32(arrow_type) else "M8[ms]")
    return np.dtype(bool) if kinds.is_boolean(arrow_type) else None


def _hugging_face_shape(field: pa.Field) -> list[int | None] | None:
    """Of `Array2D` to `Array5D`, which pyarrow knows as types only once `datasets` is imported."""
    metadata = field.metadata or {}
    name = getattr(field.type, "extension_name", None)
    if name is not None:
        return list(field.type.shape) if name.startswith("datasets.features") else None
    if metadata.get(b"ARROW:extension:name", b"").startswith(b"datasets.features"):
        return list(json.loads(metadata[b"ARROW:extension:metadata"])[0])
    return None


def _encoded(option: str, path: str, value: Any, dtype: np.dtype[Any]) -> bytes:
    """A number's bytes. Only a float may be rounded on the way."""
    value = value.tolist() if hasattr(value, "tolist") and dtype.kind not in "mM" else value
    try:
        with np.errstate(over="raise", invalid="raise"):
            stored = np.array(value).astype(dtype)
        if dtype.kind in "mM":
            finest = np.array(value, dtype.kind + "8") if not isinstance(value, int) else stored
            fits = bool(stored == finest or np.isnat(finest))
        else:
            fits = isinstance(value, int | float) and (dtype.kind == "f" or stored.item() == value)
    except (ArithmeticError, TypeError, ValueError):
        fits = False
    if not fits or stored.ndim:
        raise ValueError(f"{option} for column {path!r} is {value!r}, which {dtype} cannot hold")
    return stored.tobytes()


class Planner:
    """Chooses layouts, and notes the paths that it meets."""

    def __init__(
        self, pad: Mapping[str, Any], fill: Mapping[str, Any], wrap: Callable[[Any], Any] | None
    ) -> None:
        self._pad, self._fill, self._wrap = pad, fill, wrap
        self._columns: set[str] = set()
        self.paths: list[str] = []

    def table(self, schema: pa.Schema) -> Struct:
        self._columns = set(schema.names)
        fields = self._fields(schema, "", in_list=False)
        row_class = type("Row", (Row,), {"__slots__": (), "fields": fields})
        return Struct(fields, row_class, keeps_nulls=False)

    def _fields(self, fields: Iterable[pa.Field], prefix: str, in_list: bool) -> dict[str, Layout]:
        layouts: dict[str, Layout] = {}
        for field in fields:
            path = prefix + field.name
            if field.name in layouts:
                raise ValueError(f"several columns are named {path!r}: select one by its number")
            self.paths.append(path)
            # A column whose name has a dot wins over a struct's field.
            is_named = not (prefix and path in self._columns)
            fill = self._fill.get(path) if is_named else None
            layout = self._layout(field, path, fill, in_list)
            layouts[field.name] = self._padded(layout, path) if is_named else layout
        return layouts

    def _padded(self, layout: Layout, path: str) -> Layout:
        match layout:
            case _ if path not in self._pad:
                return layout
            case Lists(items=Dense() as items):
                return Padded(items, _encoded("pad", path, self._pad[path], items.dtype))
            case Dense(shape=shape) if shape:
                return layout
        raise ValueError(f"pad names column {path!r}, which does not hold lists of numbers")

    def _layout(self, field: pa.Field, path: str, fill: Any, in_list: bool) -> Layout:
        arrow_type, dense = _plain(field.type), self._dense(field, path, fill)
        # In a list of dicts, a single number is at home as a Python number.
        if dense is not None and (dense.shape or not in_list):
            return dense
        if (shape := _hugging_face_shape(field)) and shape[0] is None:
            items = getattr(arrow_type, "storage_type", arrow_type).value_field
            if dense := self._dense(items, path, fill, shape[1:]):
                return Lists(dense, keeps_nulls=fill is None)
        if isinstance(arrow_type, (*_LISTS, pa.FixedSizeListType)):
            item = arrow_type.value_field
            inner = self._dense(item, path, fill) or self._layout(item, path, fill, in_list=True)
            return Lists(inner, keeps_nulls=fill is None)
        if isinstance(arrow_type, pa.StructType):
            if fill is not None:
                raise ValueError(f"fill names the struct {path!r}: name its fields, as '{path}.x'")
            return Struct(self._fields(arrow_type, f"{path}.", in_list), dict, keeps_nulls=in_list)
        return Objects(pa.schema([field.with_name(path)]), fill)

    def _dense(
        self, field: pa.Field, path: str, fill: Any, lengths: list[Any] | None = None
    ) -> Dense | None:
        arrow_type = _plain(field.type)
        layers: list[Any] = []
        shape: list[Any] = []
        order: list[int] = []
        if lengths := lengths or _hugging_face_shape(field):
            arrow_type = getattr(arrow_type, "storage_type", arrow_type)
            for length in lengths:
                if length is None or not isinstance(arrow_type, _LISTS):
                    return None
                arrow_type = arrow_type.value_type
            layers, shape, order = list(lengths), list(lengths), list(range(len(lengths)))
        while isinstance(arrow_type, pa.FixedSizeListType | pa.FixedShapeTensorType):
            own = getattr(arrow_type, "shape", None)
            own = [arrow_type.list_size] if own is None else own
            permutation = getattr(arrow_type, "permutation", None) or range(len(own))
            order += [len(shape) + axis for axis in permutation]
            shape += own
            layers.append(math.prod(own))
            arrow_type = _plain(arrow_type.value_type)
        dtype = _dtype(arrow_type)
        if dtype is None or len(shape) > _MOST_AXES:
            return None
        if dtype.kind in "mM" and self._wrap is None and fill is None:
            fill = np.array(_NAT).view(dtype)[()]
        null = None if fill is None else _encoded("fill", path, fill, dtype)
        if dtype.kind in "mM" and self._wrap is not None:
            dtype = np.dtype(np.int64)
        axes = None if order == sorted(order) else (0, *(axis + 1 for axis in order))
        return Dense(path, dtype, tuple(layers), tuple(shape), axes, null, self._wrap)
