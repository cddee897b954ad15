"""The specification's example is a true file, and the command prints it."""

import subprocess
import sys
from pathlib import Path

import pytest

from decoder import File

SPEC = Path(__file__).parents[1]


def table(first_heading):
    """The cells of the example's table whose first column has this heading."""
    example = (SPEC / "format.md").read_text(encoding="utf-8").split("\n## Example\n")[1]
    (text,) = [part for part in example.split("\n\n") if part.startswith(f"| {first_heading} |")]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in text.splitlines()[2:]]


@pytest.fixture
def data():
    data = b""
    for offset, hex_bytes, _ in table("Offset"):
        assert int(offset) == len(data)
        data += bytes.fromhex(hex_bytes)
    return data


def test_the_saved_file_is_the_table(data):
    assert (SPEC / "example.vlcc").read_bytes() == data


def test_it_holds_the_stated_rows(data):
    (first_name, *numbers), (second_name, *strings) = table("Row")
    rows = [(None if n == "null" else int(n), s) for n, s in zip(numbers, strings, strict=True)]
    file = File(data)
    file.verify()
    assert [field.name for field in file.fields()] == [first_name, second_name]
    assert file.read_all() == rows
    assert [file.row(row) for row in range(file.rows)] == rows


def test_the_worked_lookup_ends_at_the_codeword(data):
    page = File(data).column(0).streams[0].chunk(0)._decoder(role=0, page=0).page
    start, end = page.index.find(3)
    assert table("`k`")[-1][-1] == f"{start}..{end}"


def run(*arguments):
    command = [sys.executable, "-m", "decoder", *arguments]
    return subprocess.run(command, cwd=SPEC, capture_output=True, text=True, check=False)


def test_the_command_prints_rows():
    assert run("example.vlcc", "7", "4").stdout == '[9, "O"]\n[null, "B"]\n'
    assert len(run("example.vlcc").stdout.splitlines()) == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["example.vlcc", "12"], "no row 12"), (["format.md"], "Damaged: this is not a .vlcc file")],
)
def test_the_command_names_a_failure(arguments, message):
    result = run(*arguments)
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr
