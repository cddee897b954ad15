"""`vlcc.convert` and the command. The command's own tests cover the formats."""

import signal
import subprocess
import sys
import warnings
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vlcc

COMMAND = [sys.executable, "-m", "vlcc"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore:.*comes from folder names")
def test_a_partitioned_folder_and_back(table, tmp_path):
    pq.write_to_dataset(table.append_column("year", [[2020] * 10 + [2021] * 4990]), "in", ["year"])
    summary = vlcc.convert("in", tmp_path / "out", split_bytes=1 << 20, compat="0.1.0")
    assert (summary.rows, summary.columns, summary.files) == (5000, 6, vlcc.open("out").files)
    assert vlcc.open("out").read(filter="year = 2020")["id"].to_pylist() == list(range(10))
    vlcc.convert(["in/*/*.parquet"], "out", append=True)
    vlcc.convert("out", "back.bin", to="parquet")
    assert pq.read_table("back.bin").drop_columns("year").to_pylist() == table.to_pylist() * 2
    assert vlcc.convert("in", "plain.vlcc", partitions=False).columns == 5


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        ("zip\n10115\n", {"types": {"zip": "text"}}, [{"zip": "10115"}]),
        ("d\n01/02/2024\n", {"date_format": "dmy"}, [{"d": date(2024, 2, 1)}]),
        ("d\n01/02/2024\n", {"date_format": ["mdy"]}, [{"d": date(2024, 1, 2)}]),
        ("s\nnone\nNA\n", {"null": "none"}, [{"s": None}, {"s": "NA"}]),
        ("a,b|c\n1,500|x\n", {"delimiter": "|", "decimal": ","}, [{"a,b": 1.5, "c": "x"}]),
        ("s\né\n", {"encoding": "windows-1252"}, [{"s": "Ã©"}]),
        ("x,y\na,b\n1,2\n", {"skip_lines": 1}, [{"a": 1, "b": 2}]),
        ('s\n"a"\n', {"quotes": False}, [{"s": '"a"'}]),
        ("s,t\n a ,b\n", {"keep_spaces": True}, [{"s": " a ", "t": "b"}]),
        ("a,b\n,\n1,2\n", {"keep_blank_rows": True}, [{"a": None, "b": None}, {"a": 1, "b": 2}]),
        ('{"a":1}\n', {"from_": "jsonl"}, [{"a": 1}]),
    ],
)
def test_options_for_text(text, options, rows, tmp_path):
    (tmp_path / "in.csv").write_bytes(text.encode())
    vlcc.convert("in.csv", "out.vlcc", **options)
    assert list(vlcc.open("out.vlcc")) == rows


def test_the_other_options(tmp_path):
    (tmp_path / "a.csv").write_text("x\n=1\n")
    (tmp_path / "b.csv").write_text("y\n2\n")
    with warnings.catch_warnings(action="ignore"):
        assert vlcc.convert("a.csv", "h.vlcc", header=False).rows == 2
        vlcc.convert(["a.csv", "b.csv"], "c.csv", union_by_name=True, spreadsheet=True)
        assert vlcc.convert("a.csv", "h.vlcc", force=True, threads=1, memory_budget=10**7).rows == 1
    assert (tmp_path / "c.csv").read_text() == "x,y\n'=1,\n,2\n"


def test_notes_are_warnings(tmp_path):
    (tmp_path / "in.csv").write_text("zip\n01234\n")
    with pytest.warns(UserWarning, match=r"zip") as notes:
        vlcc.convert("in.csv", "out.vlcc")
    assert notes[0].filename == __file__
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="zip"):
        vlcc.convert("in.csv", "strict.vlcc")
    assert not (tmp_path / "strict.vlcc").exists()


def test_progress(path, capsys):
    seen = []
    vlcc.convert(path, "a.parquet", progress=lambda *report: seen.append(report))
    assert any(stage.startswith("converting") and done == total for stage, done, total in seen)
    vlcc.convert(path, "b.parquet")
    assert capsys.readouterr().err == ""
    vlcc.convert(path, "c.parquet", progress=True)
    assert "%|" in capsys.readouterr().err


def test_an_interrupt_leaves_nothing(path, tmp_path, request):
    # A script's background job starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        vlcc.convert(path, "a.parquet", progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("source", "target", "options", "error", "message"),
    [
        ("absent.csv", "a.vlcc", {}, FileNotFoundError, "absent.csv"),
        ("in.csv", "old.vlcc", {}, FileExistsError, "force=True"),
        ("old.vlcc", "a.csv", {}, vlcc.DamagedFileError, "cut short"),
        ("in.csv", "a.vlcc", {"types": {"n": "int"}}, ValueError, '"n".*"x"|"x".*"n"'),
        ("in.csv", "a.vlcc", {"types": {"n": "number"}}, ValueError, "number.*in Python: types="),
        ("in.csv", "a.vlcc", {"types": ["n"]}, TypeError, "types must map columns"),
        ("in.csv", "a.vlcc", {"to": "xls"}, ValueError, "xls"),
        ("in.csv", "a.vlcc", {"skip_lines": -1}, ValueError, "skip_lines is -1"),
        (pa.table({}), "a.vlcc", {}, TypeError, "path or URL, not an object of type Table"),
        ([], "a.vlcc", {}, ValueError, "empty"),
    ],
)
def test_wrong_calls(source, target, options, error, message, tmp_path):
    (tmp_path / "in.csv").write_text("n\nx\n")
    (tmp_path / "old.vlcc").write_text("VLCC")
    with pytest.raises(error, match=message):
        vlcc.convert(source, target, **options)


def test_the_command(path):
    def run(*arguments):
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    assert run("get", path, "1", "--columns", "city", "--format", "csv") == (0, "city\nLima\n")
    assert run("--version") == (0, f"vlcc {vlcc.__version__}\n")
    assert (run("get", "absent.vlcc", "1")[0], run("fly")[0]) == (1, 2)


def test_ctrl_c_ends_the_command(tmp_path):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    arguments = [*COMMAND, "convert", "-", "a.vlcc", "--from", "csv"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, preexec_fn=as_in_a_terminal) as command:
        # More than a pipe holds, so the command is reading when this returns.
        command.stdin.write(b"12345\n" * 100_000)
        command.stdin.flush()
        command.send_signal(signal.SIGINT)
        assert command.wait(timeout=60) == 130
    assert list(tmp_path.iterdir()) == []
