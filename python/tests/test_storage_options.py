"""Settings and headers for URLs, and Ctrl-C while a server stalls."""

import os
import pickle
import re
import signal
import subprocess
import sys
import threading

import pyarrow as pa
import pytest
from support import in_child
from web_server import SIGNED_IN, TOKEN, serving

import vlcc


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    """A table that is longer than what opening fetches, and its folder."""
    table = pa.table({"n": [n * n * 2654435761 % 2**61 for n in range(300_000)]})
    folder = tmp_path_factory.mktemp("web")
    vlcc.write(table, folder / "a.vlcc", "fast")
    (folder / "a.csv").write_text("n\n1\n2\n")
    return table, folder


@pytest.fixture
def server(noise):
    with serving(noise[1]) as server:
        yield server


@pytest.fixture
def options(s3, monkeypatch):
    """The store's settings. The environment keeps only keys, and an endpoint that is no URL."""
    endpoint = os.environ["AWS_ENDPOINT_URL"]
    monkeypatch.setenv("AWS_ENDPOINT_URL", "nowhere")
    monkeypatch.delenv("AWS_ALLOW_HTTP")
    return {"endpoint_url": endpoint, "allow_http": True, "timeout": 30, "session_token": None}


def first_row(file, results):
    results.put(file[0])


def test_a_table_with_versions_takes_settings(options):
    url, settings = "s3://bucket/settings-versions", {"storage_options": options}
    vlcc.write({"id": [1, 2]}, url, append=True, **settings)
    table = vlcc.open(url, **settings)
    vlcc.update(url, delete=[1], on="id", **settings)
    vlcc.alter(url, rename={"id": "key"}, **settings)
    assert in_child("spawn", first_row, table.refresh()) == {"key": 2}
    vlcc.compact(url, **settings)
    assert vlcc.restore(url, 1, **settings) == vlcc.history(url, **settings)[-1].version == 5
    assert vlcc.vacuum(url, **settings).files == []


def test_every_call_takes_settings_and_a_worker_gets_them(options, table):
    with pytest.raises(ValueError, match="must be a URL"):
        vlcc.write(table, "s3://bucket/options/a.vlcc")
    vlcc.write(table, "s3://bucket/options/a.vlcc", storage_options=options)
    vlcc.write(table, "s3://bucket/options/b", append=True, storage_options=options)
    vlcc.convert("s3://bucket/options/", "s3://bucket/options.parquet", storage_options=options)
    vlcc.convert(
        "s3://bucket/options.parquet", "s3://bucket/shards", append=True, storage_options=options
    )
    file = vlcc.open("s3://bucket/shards", ["id"], storage_options=options)
    assert file.read()["id"].to_pylist() == table["id"].to_pylist() * 2
    assert in_child("spawn", first_row, file) == {"id": 0}


def test_headers_reach_a_worker_and_are_not_shown(server, noise):
    url = f"{server.url}/a.vlcc"
    with pytest.raises(PermissionError, match="401 Unauthorized"):
        vlcc.open(url, storage_options={"allow_http": True})
    file = vlcc.open(url, storage_options=SIGNED_IN)
    assert in_child("spawn", first_row, file) == {"n": 0}
    with pytest.raises(PermissionError, match=r"401 Unauthorized.*A pickle holds no credentials"):
        pickle.loads(pickle.dumps(file))
    assert file.take([7, 200_000]) == noise[0].take([7, 200_000])
    assert TOKEN not in f"{file!r} {vars(file)}"


@pytest.mark.parametrize(
    ("given", "kind", "words"),
    [
        (TOKEN, TypeError, "storage_options must map names to values"),
        ({"headers": [TOKEN]}, TypeError, "headers must map names to values"),
        ({"token": [TOKEN]}, TypeError, "'token' in storage_options must be a str"),
        ({"tokne": TOKEN}, ValueError, 'no store setting "tokne"'),
    ],
)
def test_wrong_options_are_named_but_not_shown(server, given, kind, words):
    with pytest.raises(kind, match=re.escape(words)) as raised:
        vlcc.open(f"{server.url}/a.vlcc", storage_options=given)
    assert TOKEN not in str(raised.value)


def test_files_on_a_server_without_ranges_convert(server, noise, tmp_path):
    for name, expected in {"a.csv": [1, 2], "a.vlcc": noise[0]["n"].to_pylist()}.items():
        target = tmp_path / f"{name}.vlcc"
        vlcc.convert(f"{server.url}/plain/{name}", target, storage_options=SIGNED_IN)
        assert vlcc.open(target).read()["n"].to_pylist() == expected


def test_the_command_takes_headers(server, tmp_path):
    def run(*arguments):
        command = [sys.executable, "-m", "vlcc", *arguments]
        environment = os.environ | {"ALLOW_HTTP": "true"}
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    url, header = f"{server.url}/a.vlcc", f"Authorization: Bearer {TOKEN}"
    (tmp_path / "headers").write_text(f"\n{header}\n")
    assert run("get", url, "0", "--format", "csv", "-H", header).stdout == "n\n0\n"
    assert run("inspect", url, "--http-header", f"@{tmp_path / 'headers'}").returncode == 0
    converted = run("convert", f"{server.url}/plain/a.csv", "-", "--to", "csv", "-H", header)
    assert converted.stdout == "n\n1\n2\n"
    wrong = run("verify", url, "-H", TOKEN)
    assert (wrong.returncode, TOKEN in wrong.stderr) == (2, False)
    assert '"Name: value"' in wrong.stderr


@pytest.mark.parametrize(
    "call",
    [
        "vlcc.open(f'{url}/stall', storage_options=options)",
        "vlcc.open([f'{url}/a.vlcc'] * 9 + [f'{url}/stall'], storage_options=options)",
        "file[5]",
        "file.read(threads=2)",
        "next(iter(file.shuffled(4, threads=2)))",
        # pyarrow can only raise an OSError, which the interrupt then follows.
        "with contextlib.suppress(OSError): pa.table(file)",
        "file.verify()",
        "vlcc.convert(f'{url}/stall.csv', 'out.vlcc', storage_options=options)",
        "vlcc.write(pa.table({'n': [1]}), 's3://stall/a.vlcc', storage_options=options)",
    ],
)
def test_ctrl_c_ends_a_call_that_waits_and_the_file_still_reads(server, call, tmp_path):
    store = {"endpoint": server.url, "access_key_id": "dummy", "secret_access_key": "dummy"}
    script = f"""
import contextlib, signal, sys, pyarrow as pa, vlcc
signal.signal(signal.SIGINT, signal.default_int_handler)
url, options = {server.url!r}, {SIGNED_IN | store | {"timeout": "1h"}!r}
file = vlcc.open(f"{{url}}/a.vlcc", storage_options=options)
try:
    {call}
except KeyboardInterrupt:
    print("interrupted", flush=True)
    sys.stdin.readline()
    print(file[1])
"""
    server.stalls = lambda path, wanted: "stall" in path or "=-" not in wanted
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as child:
        watchdog = threading.Timer(60, child.kill)
        watchdog.start()
        try:
            assert server.has_stalled.wait(60)
            child.send_signal(signal.SIGINT)
            assert child.stdout.readline() == "interrupted\n"
            server.stalls = lambda path, wanted: False
            assert child.communicate("\n")[0] == "{'n': 2654435761}\n"
        finally:
            watchdog.cancel()
            child.kill()
