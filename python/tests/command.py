"""Runs `vlcc convert`, for the tests that hold it against other programs."""

import os
import subprocess
import sysconfig
from pathlib import Path

import pyarrow as pa

COMMAND = os.environ.get("VLCC_COMMAND", Path(sysconfig.get_path("scripts"), "vlcc"))


def run(source, target, *flags, status=0):
    """The lines on standard error, without the summary."""
    arguments = [COMMAND, "convert", source, target, "--force", *flags]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert done.returncode == status, done.stderr
    return "\n".join(line for line in done.stderr.splitlines() if not line.startswith("wrote "))


def imported(source, *flags):
    """The table after a stay in a .vlcc file, and the notes."""
    stored, back = Path(f"{source}.vlcc"), Path(f"{source}.back.arrows")
    notes = run(source, stored, *flags)
    assert run(stored, back) == ""
    table = pa.ipc.open_stream(back.read_bytes()).read_all()
    table.validate(full=True)
    return table, notes


def refused(source, target=None):
    """The error, after which there is no output."""
    target = target or Path(f"{source}.vlcc")
    message = run(source, target, status=1)
    assert not target.exists()
    return message


def stream(table, path=None, **options):
    """The table as an IPC stream, which is also written to `path`."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write(table)
    data = sink.getvalue().to_pybytes()
    if path:
        path.write_bytes(data)
    return data


def assert_same(found, wanted):
    """Names, types and values. NaN equals NaN, and the dictionaries may differ."""
    assert found.schema.names == wanted.schema.names
    for name in wanted.schema.names:
        assert found[name].type == wanted[name].type, name
        if not found[name].equals(wanted[name]):
            assert repr(found[name].to_pylist()) == repr(wanted[name].to_pylist()), name
