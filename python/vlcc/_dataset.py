"""A `pyarrow.dataset.Dataset`, through which engines push columns and filters down."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyarrow.compute as pc
import pyarrow.dataset as ds

from ._dataset_fragments import fragments
from ._dataset_scanner import Projection, Scanner
from ._file import File
from ._tables import metadata_of_part
from ._views import without_views


class Dataset(ds.UnionDataset):  # type: ignore[misc]
    """`to_table`, `to_batches`, `head`, `take` and `count_rows` all go through `scanner`."""

    _file: File
    _filter: pc.Expression | None

    def __init__(self, file: File) -> None:
        schema = without_views(file.schema)
        if (metadata := metadata_of_part(schema)) is not None:
            schema = schema.with_metadata(metadata)
        super().__init__(schema, [fragments(file, schema)])
        self._file, self._filter = file, None

    def _and(self, filter: object) -> pc.Expression | None:
        if filter is None:
            return self._filter
        if not isinstance(filter, pc.Expression):
            kind = type(filter).__name__
            raise TypeError(f'a dataset\'s filter is such as pc.field("a") > 5, not a {kind}')
        return filter if self._filter is None else self._filter & filter

    def scanner(
        self,
        columns: Projection | None = None,
        filter: pc.Expression | None = None,
        batch_size: int = 1 << 17,
        batch_readahead: int = 16,
        fragment_readahead: int = 4,
        fragment_scan_options: object = None,
        use_threads: bool = True,
        cache_metadata: bool = True,
        memory_pool: object = None,
    ) -> Scanner:
        """The options for reading ahead, caching and memory have no effect."""

        def tagged_batches() -> Iterator[Any]:
            options = {"columns": columns, "filter": filter, "batch_size": batch_size}
            yield from ds.Scanner.from_dataset(self, **options).scan_batches()

        rows = self._and(filter)
        return Scanner(
            self._file, self.schema, columns, rows, batch_size, use_threads, tagged_batches
        )

    def filter(self, expression: pc.Expression) -> Dataset:
        both = self._and(expression)
        filtered: Dataset = super().filter(expression)
        filtered._file, filtered._filter = self._file, both
        return filtered

    def join_asof(self, right_dataset: Any, *arguments: Any, **options: Any) -> ds.Dataset:
        """In memory, because pyarrow would take the fragments in any order."""
        if isinstance(right_dataset, Dataset):
            right_dataset = ds.dataset(right_dataset.to_table())
        return ds.dataset(self.to_table()).join_asof(right_dataset, *arguments, **options)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """`write_dataset` takes this in place of `scanner`, of which it accepts only its own."""
        return self.scanner().__arrow_c_stream__(requested_schema)

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (self._file, self._filter)

    def __repr__(self) -> str:
        return f"<dataset of {self._file!r}>"


def _restored(file: File, filter: pc.Expression | None) -> Dataset:
    return Dataset(file) if filter is None else Dataset(file).filter(filter)
