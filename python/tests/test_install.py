"""Both ways to install, each in a clean environment outside the checkout."""

import os
import re
import shlex
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ROOT, missing

import vlcc

USE = """
import importlib.util, pathlib, sys, pyarrow, vlcc
package = pathlib.Path(vlcc.__file__).parent
assert package.is_relative_to(sys.prefix)
assert (package / "py.typed").exists() and (package / "_native.pyi").exists()
assert importlib.util.find_spec("pyspark_vlcc") and not importlib.util.find_spec("pandas")
vlcc.write(pyarrow.table({"n": range(1000)}), "numbers.vlcc")
file = vlcc.open("numbers.vlcc")
print(file[-1], file.take([7]).to_pylist())
"""


def write_what_the_readme_names(folder):
    for name in "tokens", "documents", "days/day=1":
        (folder / name).mkdir(parents=True)
    vlcc.write(pa.table({"input_ids": [[1, 2], [3]] * 200}), folder / "tokens/0.vlcc")
    vlcc.write(pa.table({"title": list(map(str, range(80_000)))}), folder / "documents/0.vlcc")
    pq.write_table(pa.table({"user_id": ["u4", "u17"], "age": [40, 17]}), folder / "users.parquet")
    flights = pa.table({"origin": ["JFK", "EWR"] * 130_000, "dep_delay": range(-259_396, 604)})
    pq.write_table(flights, folder / "flights.parquet")
    pq.write_table(flights[:9], folder / "days/day=1/0.parquet")


def assert_runs_the_readme(run, python):
    readme = (ROOT / "README.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    # PyTorch would take long to install. Its batches are made from NumPy's.
    example = example.replace('"torch"', '"numpy"') + "print(batch['input_ids'].shape)"
    assert run(python, "-c", example) == "(144, 2)\n"
    commands = re.findall(r"^vlcc ([a-z]+ .*)", readme, re.MULTILINE)
    outputs = [run(python.with_name("vlcc"), *shlex.split(it, comments=True)) for it in commands]
    for output, part in zip(outputs, ["", "", "-9396", "602", "260000 rows"], strict=True):
        assert part in output


def assert_installs(requirement, folder):
    def run(*command):
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    python = folder / "venv" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"]
    run(*install, requirement)
    assert run(python, "-c", USE) == "{'n': 999} [{'n': 7}]\n"
    assert run(python.with_name("vlcc"), "get", "numbers.vlcc", "7", "--format", "csv") == "n\n7\n"
    run(*install, "numpy")
    write_what_the_readme_names(folder)
    assert_runs_the_readme(run, python)


@pytest.fixture
def wheel():
    return os.environ.get("VLCC_WHEEL") or missing("the wheel that python/test.sh builds")


def test_wheel(wheel, tmp_path):
    assert_installs(wheel, tmp_path)


@pytest.mark.usefixtures("wheel")
def test_git_url(tmp_path):
    # A commit of the working tree, so that this tests the same code as the rest.
    repository = tmp_path / "vlcc.git"
    subprocess.run(["git", "init", "--quiet", "--bare", repository], check=True)
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}"]
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    subprocess.run([*git, "add", "--all"], cwd=ROOT, check=True)
    subprocess.run([*git, *author, "commit", "--no-gpg-sign", "-qm", "Test"], cwd=ROOT, check=True)
    assert_installs(f"git+{repository.as_uri()}#subdirectory=python", tmp_path)
