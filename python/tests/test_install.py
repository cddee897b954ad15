"""Both ways to install, each in a clean environment outside the checkout."""

import os
import subprocess
import sys

import pytest
from support import ROOT, missing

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


def assert_installs(requirement, folder):
    def run(*command):
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    python = folder / "venv" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", requirement)
    assert run(python, "-c", USE) == "{'n': 999} [{'n': 7}]\n"
    assert run(python.with_name("vlcc"), "get", "numbers.vlcc", "7", "--format", "csv") == "n\n7\n"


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
