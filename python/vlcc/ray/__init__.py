"""Tables in and out of Ray Data."""

try:
    import ray.data as _  # noqa: F401
except ImportError as error:
    raise ImportError('vlcc.ray needs Ray Data: pip install "ray[data]"') from error

from ._read import read
from ._write import write

__all__ = ["read", "write"]
