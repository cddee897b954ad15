"""Credentials go into a pickle only on its way to a worker process, and never into a checkpoint."""

import sys
from types import FrameType

from ._native import shown

# The modules, or their functions, that pickle for nothing but other processes of the same job.
# A pickler cannot be asked instead: Polars, for one, starts its own inside that of its caller.
_SENDERS = {
    "multiprocessing.reduction": None,
    "multiprocess.reduction": None,
    "loky.backend.reduction": None,
    "joblib.externals.loky.backend.reduction": None,
    "distributed.protocol.pickle": None,
    "ray._private.serialization": None,
    "ray._private.function_manager": {"export", "export_actor_class", "export_setup_func"},
    "ray.remote_function": {"_remote"},
    "pyspark.core.rdd": {"_prepare_for_python_RDD"},
    "pyspark.core.broadcast": {"dump"},
    "pyspark.sql.connect.expressions": {"to_plan"},
}
_SECRET_WORDS = ("key", "secret", "token", "password", "connection_string")


def is_pickling_for_a_worker() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        functions = _SENDERS.get(frame.f_globals.get("__name__", ""), set())
        if functions is None or frame.f_code.co_name in functions:
            return True
        frame = frame.f_back
    return False


def public_location(location: str) -> str:
    """A web server's query may be a signature. In a bucket, `?` is part of a key or a glob."""
    return shown(location) if location[:8].lower().startswith(("http://", "https://")) else location


def public_setting(name: str, value: str) -> str | None:
    """`None` if the whole value is secret."""
    name, value = name.lower(), shown(value)
    is_secret = any(word in name for word in _SECRET_WORDS) and not name.endswith("_file")
    # A proxy may have a password and no scheme, and a service account may be given as its JSON.
    holds_secret = ("proxy" in name and "@" in value) or value.lstrip().startswith("{")
    return None if is_secret or holds_secret else value
