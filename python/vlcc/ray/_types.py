"""Between Arrow's standard types and those that Ray Data works with."""

import math

import pyarrow as pa
from ray.data.extensions import ArrowTensorTypeV2

from .._views import without_views

_RAY_TENSORS = ("ray.data.arrow_tensor", "ray.data.arrow_tensor_v2")


def for_ray(schema: pa.Schema) -> pa.Schema:
    """Ray cannot sort or shuffle views, and its older releases know only its own tensors."""

    def field(field: pa.Field) -> pa.Field:
        kind = field.type
        if isinstance(kind, pa.FixedShapeTensorType) and not kind.dim_names:
            in_order = list(range(len(kind.shape)))
            if (kind.permutation or in_order) == in_order:
                return field.with_type(ArrowTensorTypeV2(tuple(kind.shape), kind.value_type))
        return field

    return pa.schema(map(field, without_views(schema)), schema.metadata)


def for_storage(schema: pa.Schema) -> pa.Schema:
    """So that tensors keep their shape for readers without Ray."""

    def field(field: pa.Field) -> pa.Field:
        kind = field.type
        if getattr(kind, "extension_name", None) in _RAY_TENSORS and math.prod(kind.shape):
            return field.with_type(pa.fixed_shape_tensor(kind.storage_type.value_type, kind.shape))
        return field

    # The metadata that pandas leaves describes one block, and not the table.
    metadata = {key: value for key, value in (schema.metadata or {}).items() if key != b"pandas"}
    return pa.schema(map(field, schema), metadata or None)


def converted(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    def column(array: pa.Array, wanted: pa.DataType) -> pa.Array:
        if array.type == wanted:
            return array
        if isinstance(wanted, pa.BaseExtensionType):
            return pa.ExtensionArray.from_storage(wanted, array.storage.cast(wanted.storage_type))
        return array.cast(wanted)

    if batch.schema == schema:
        return batch.replace_schema_metadata(schema.metadata)
    return pa.RecordBatch.from_arrays(list(map(column, batch.columns, schema.types)), schema=schema)
