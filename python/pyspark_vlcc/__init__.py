"""Spark looks for modules named like this one, so `format("vlcc")` needs no registration."""

from vlcc.spark import VlccDataSource as DefaultSource

__all__ = ["DefaultSource"]
