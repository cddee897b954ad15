"""One epoch of batches in a random order."""

from __future__ import annotations

import operator
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from . import _native
from ._tables import to_table

if TYPE_CHECKING:
    from ._file import File


def _check_count(name: str, value: int, least: int = 0) -> None:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}") from None
    if not least <= number < 1 << 64:
        raise ValueError(f"{name} is {value}, but must be at least {least} and below 2**64")


@dataclass(frozen=True)
class Settings:
    """The arguments of `shuffled`."""

    batch_rows: int
    seed: int
    epoch: int
    rank: int
    world_size: int
    start: int
    drop_last: bool
    threads: int | None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "drop_last" and not (name == "threads" and value is None):
                _check_count(name, value, least=int(name in ("batch_rows", "world_size")))


def _torch_data() -> Any:
    """Importing PyTorch takes seconds, so that is left to its users."""
    return sys.modules.get("torch.utils.data")


class Shuffled:
    """One rank's batches of one epoch. Made by `File.shuffled`.

    Each loop over it starts from `start`, unless `next` has begun a pass, which the loop then
    finishes. It is a PyTorch `IterableDataset`, whose workers share the batches between them.
    """

    __module__ = "vlcc"

    def __init__(self, file: File, settings: Settings) -> None:
        self._file, self._settings = file, settings
        self._schedule = self._open(settings)
        self._begun: Iterator[Any] | None = None

    def _open(self, settings: Settings, worker: int = 0, workers: int = 1) -> _native.Shuffle:
        file = self._file
        return _native.Shuffle(file._table, file._formatter, settings, worker, workers)

    def __len__(self) -> int:
        """The number of batches, which is the same on every rank."""
        return self._schedule.num_batches()

    def start_after(self, batches: int) -> int:
        """The `start` that resumes the epoch after every rank has consumed this many batches."""
        _check_count("batches", batches)
        return self._schedule.start_after(batches)

    def __iter__(self) -> Iterator[Any]:
        worker = _torch_data() and _torch_data().get_worker_info()
        if worker:
            # The loader keeps its workers ahead, so threads would only compete with them.
            settings = replace(self._settings, threads=self._settings.threads or 0)
            batches = self._open(settings, worker.id, worker.num_workers)
        elif self._begun is not None:
            return self._rest()
        else:
            batches = self._open(self._settings)
        return map(to_table, batches) if self._file._formatter is None else batches

    def _rest(self) -> Iterator[Any]:
        yield from self._begun or ()
        self._begun = None

    def __next__(self) -> Any:
        if self._begun is None:
            self._begun = iter(self)
        return next(self._begun)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # `isinstance` asks for this, so PyTorch may be imported at any time before its check.
        if data := _torch_data():
            data.IterableDataset.register(Shuffled)
        return type(self)

    def __reduce__(self) -> tuple[object, ...]:
        return Shuffled, (self._file, self._settings)

    def __repr__(self) -> str:
        return f"<vlcc.Shuffled: {len(self)} batches of {self._file!r}>"
