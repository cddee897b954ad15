"""A fork while another thread is in the middle of something that holds a lock."""

import subprocess
import sys

import pytest

# `pause` stops the thread until the fork is on its way, and then the child makes the same call.
PROGRAM = """
import faulthandler, os, sys, threading
import pyarrow as pa, vlcc

file, parent = vlcc.open(sys.argv[1]), os.getpid()
is_inside, may_go_on = threading.Event(), threading.Event()

def pause():
    if os.getpid() == parent:
        is_inside.set()
        may_go_on.wait()

class SlowImport:
    def __init__(self, module):
        self.module = module
        threading.setprofile(self.watch)

    def watch(self, frame, event, argument):
        if frame.f_code.co_name == "<module>" and frame.f_globals["__name__"] == self.module:
            pause()

{prepare}
thread = threading.Thread(target=lambda: {call})
thread.start()
assert is_inside.wait(60)
os.register_at_fork(**{{{release!r}: may_go_on.set}})
if (child := os.fork()) == 0:
    faulthandler.dump_traceback_later(60, exit=True)
    {call}
    os._exit(0)
thread.join()
sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""

SLOW_SCHEMA = "real = pa.schema; pa.schema = lambda table: pause() or real(table)"
NO_WAIT = "vlcc._forks._LONGEST_WAIT_SECONDS = 0"
WRITER = """
writer = vlcc.Writer(sys.argv[2], file.schema)
def write():
    batches = (pause() or batch for batch in file.batches())
    try:
        writer.write(pa.RecordBatchReader.from_batches(file.schema, batches))
    except RuntimeError as error:
        assert "another process" in str(error)
"""


@pytest.mark.parametrize(
    ("prepare", "call", "release"),
    [
        (SLOW_SCHEMA, "file.schema", "after_in_parent"),
        ("SlowImport('vlcc._layouts')", "file.with_format('numpy')", "before"),
        ("SlowImport('pyarrow.acero')", "file.to_dataset().head(1)", "before"),
        (f"SlowImport('vlcc._layouts'); {NO_WAIT}", "file.with_format('numpy')", "after_in_parent"),
        (WRITER, "write()", "after_in_parent"),
    ],
    ids=[
        "schema",
        "our import",
        "pyarrow's import",
        "an import that outlasts the wait",
        "a writer",
    ],
)
def test_the_child_does_not_hang(path, tmp_path, prepare, call, release):
    program = PROGRAM.format(prepare=prepare, call=call, release=release)
    command = [sys.executable, "-c", program, path, tmp_path / "out.vlcc"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
