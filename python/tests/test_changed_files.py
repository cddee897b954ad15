"""A file that changes while it is open, and the other handlers of SIGBUS in a Python process."""

import os
import shutil
import signal
import subprocess
import sys
from textwrap import dedent

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import vlcc

ROWS = 30_000
CHANGED = r"a\.vlcc: (it has changed since|the file is shorter than when) it was opened"


def write(path, seed):
    noise = np.random.default_rng(seed).integers(0, 2**62, ROWS)
    vlcc.write({"id": np.arange(ROWS), "noise": noise}, path, index="id")
    os.utime(path, (seed, seed))


def overwrite(other, path):
    with path.open("r+b") as file:
        file.write(other.read_bytes())


@pytest.mark.parametrize("memory_map", [True, False])
@pytest.mark.parametrize("change", [shutil.copy, overwrite, lambda _, path: os.truncate(path, 99)])
def test_a_changed_file_is_an_error_that_names_it(tmp_path, change, memory_map):
    path, other = tmp_path / "a.vlcc", tmp_path / "b.vlcc"
    write(path, 1)
    write(other, 2)
    ways = [
        lambda file: file[7],
        lambda file: file[7:900],
        lambda file: file.take([9, 2]),
        lambda file: file.read(),
        lambda file: file.read(filter=pc.field("noise") > 5),
        lambda file: list(file.batches()),
        lambda file: file.by("id")[7],
        lambda file: file.with_format("numpy").take([9, 2]),
        lambda file: next(file.shuffled(8, threads=0)),
        lambda file: file.verify(),
    ]
    files = [vlcc.open(path, memory_map=memory_map) for _ in ways]
    before = [file.read() for file in files]
    for way, file in zip(ways, files, strict=True):
        way(file)
    expected = pa.table(before[0].to_pydict(), schema=before[0].schema)
    change(other, path)
    for way, file in zip(ways, files, strict=True):
        with pytest.raises(OSError, match=CHANGED):
            way(file)
    assert before[0] == expected


PRELUDE = """
import faulthandler, mmap, os, resource, signal, sys, tempfile
import vlcc

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
path = sys.argv[1]

def read_truncated(file):
    os.truncate(path, 0)
    try:
        file[7]
    except OSError as error:
        print(error, flush=True)

def fault_elsewhere():
    with tempfile.TemporaryFile() as other:
        other.truncate(4096)
        mapped = mmap.mmap(other.fileno(), 4096)
        other.truncate(0)
        mapped[0]
"""


def run(folder, script):
    write(folder / "a.vlcc", 1)
    (folder / "script.py").write_text(PRELUDE + dedent(script))
    command = [sys.executable, folder / "script.py", folder / "a.vlcc"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert "a.vlcc: it has changed since it was opened" in done.stdout, done.stderr
    return done


@pytest.mark.parametrize(
    ("steps", "reports"),
    [
        ("file = vlcc.open(path)", 0),
        ("faulthandler.enable(); file = vlcc.open(path)", 1),
        ("file = vlcc.open(path); faulthandler.enable()", 1),
        ("faulthandler.enable(); file = vlcc.open(path); faulthandler.disable()", 0),
        # It then reports the truncation, which the process survives, and is spent.
        ("file = vlcc.open(path); [file[7] for _ in range(99)]; faulthandler.enable()", 1),
    ],
)
def test_only_a_fault_elsewhere_ends_the_process(tmp_path, steps, reports):
    done = run(tmp_path, f"{steps}; read_truncated(file); fault_elsewhere()")
    assert done.returncode == -signal.SIGBUS
    assert done.stderr.count("Fatal Python error: Bus error") == reports


def test_a_forked_child_is_protected_alike(tmp_path):
    script = """
        file = vlcc.open(path)
        file.read()
        if os.fork() == 0:
            read_truncated(file)
            fault_elsewhere()
        assert os.WTERMSIG(os.wait()[1]) == signal.SIGBUS
        read_truncated(file)
    """
    done = run(tmp_path, script)
    assert (done.returncode, done.stdout.count("has changed")) == (0, 2)


@pytest.mark.usefixtures("torch")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_data_loader_worker_survives_truncation(tmp_path, method):
    script = f"""
        from torch.utils.data import DataLoader

        def truncate(worker):
            os.truncate(path, 0)

        if __name__ == "__main__":
            file = vlcc.open(path)
            [file[7] for _ in range(99)]
            options = dict(worker_init_fn=truncate, multiprocessing_context={method!r})
            try:
                next(iter(DataLoader(file, num_workers=1, **options)))
            except OSError as error:
                print(error)
    """
    assert run(tmp_path, script).returncode == 0
