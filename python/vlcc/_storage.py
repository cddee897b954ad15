"""The argument `storage_options`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ._secrets import public_setting


@dataclass(frozen=True, repr=False)
class StorageOptions:
    """It has no `repr`, and its errors show no values, because those may be credentials."""

    settings: tuple[tuple[str, str], ...]
    headers: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, options: Mapping[str, Any] | None) -> Self:
        settings = _given("storage_options", options, '{"region": "eu-west-1"}')
        headers = _given("headers", settings.pop("headers", None), '{"Authorization": "Bearer …"}')
        return cls(_texts(settings), _texts(headers))

    def without_secrets(self) -> Self:
        settings = ((name, public_setting(name, value)) for name, value in self.settings)
        return type(self)(tuple((name, value) for name, value in settings if value is not None), ())


def _given(what: str, values: object, example: str) -> dict[str, object]:
    if values is None:
        return {}
    if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
        raise TypeError(f"{what} must map names to values, such as {example}")
    return {name: value for name, value in values.items() if value is not None}


def _texts(values: dict[str, object]) -> tuple[tuple[str, str], ...]:
    def text(name: str, value: object) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, int | float) and name.lower().endswith("timeout"):
            return f"{round(value * 1000)}ms"
        if isinstance(value, str | int):
            return str(value)
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        kind = type(value).__name__
        raise TypeError(f"{name!r} in storage_options must be a str, int or bool, not {kind}")

    return tuple((name, text(name, value)) for name, value in values.items())
