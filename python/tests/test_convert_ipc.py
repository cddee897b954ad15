"""Arrow IPC files and streams in each variant that pyarrow and Polars write."""

import struct

import polars as pl
import pyarrow as pa
import pytest
from command import assert_same, imported, refused, run, stream

END = b"\xff\xff\xff\xff\0\0\0\0"
NUMBERS = pa.table({"n": [1, 2]})
TABLE = pa.table(
    {
        "word": pa.chunked_array(
            pa.DictionaryArray.from_arrays([len(words) - 1], words) for words in (["a"], ["a", "b"])
        ),
        "list": [[1.5], None],
        "union": pa.UnionArray.from_sparse(pa.array([0, 1], "int8"), [*NUMBERS["n"].chunks] * 2),
    }
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.arrow"


def whole_file(table, **options):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write(table)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize("write", [stream, whole_file])
@pytest.mark.parametrize(
    "options",
    [
        {"emit_dictionary_deltas": True},
        {"unify_dictionaries": True, "compression": "lz4"},
        {"unify_dictionaries": True, "compression": "zstd"},
        {"unify_dictionaries": True, "use_legacy_format": True},
        {"unify_dictionaries": True, "metadata_version": pa.MetadataVersion.V4},
    ],
)
def test_each_variant_comes_back(file, write, options):
    file.write_bytes(write(TABLE, **options))
    table, notes = imported(file)
    assert_same(table, TABLE)
    assert notes == ""


@pytest.mark.parametrize("level", [pl.CompatLevel.oldest(), pl.CompatLevel.newest()])
@pytest.mark.parametrize("kind", ["ipc", "ipc_stream"])
def test_polars_gets_its_frame_back(file, kind, level):
    grades = pl.Series(["high", None], dtype=pl.Enum(["low", "high"]))
    frame = pl.DataFrame({"g": grades, "s": ["long enough to lie apart", None], "l": [[b""], None]})
    getattr(frame, f"write_{kind}")(file, compat_level=level, compression="zstd")
    imported(file)
    run(f"{file}.vlcc", file)
    assert pl.read_ipc(file).equals(frame)
    assert pl.read_ipc(file).schema == frame.schema


@pytest.mark.parametrize("seam", [END, b"", END + bytes(64)])
def test_joined_streams_give_all_rows(file, seam):
    later = pa.table({"n": pa.array([3], "int8")})
    file.write_bytes(stream(NUMBERS).removesuffix(END) + seam + stream(later) + stream(NUMBERS))
    assert imported(file)[0]["n"].to_pylist() == [1, 2, 3, 1, 2]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (stream(NUMBERS) + stream(pa.table({"n": ["x"]})), "stream 2 does not match stream 1"),
        (stream(NUMBERS) + b"more rows", "is not another stream"),
        (stream(NUMBERS) + whole_file(NUMBERS), "is not another stream"),
        (stream(NUMBERS)[:-6], "cut short"),
        (stream(NUMBERS)[:-12], "cut short"),
        (whole_file(NUMBERS) * 2, "several files joined together"),
        (whole_file(NUMBERS) + whole_file(NUMBERS.schema.empty_table()), "joined together"),
        (stream(NUMBERS.replace_schema_metadata({"k": b"\xff"})), "of the table is not UTF-8"),
        (whole_file(NUMBERS.replace_schema_metadata({b"\xff": ""})), "of the table is not UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_rows_are_dropped_silently(file, data, words):
    file.write_bytes(data)
    assert words in refused(file)


def test_what_is_not_kept_is_noted(file):
    with pa.ipc.new_stream(file, NUMBERS.schema) as writer:
        writer.write_batch(NUMBERS.to_batches()[0], custom_metadata={"k": "v"})
    file.write_bytes(file.read_bytes().removesuffix(END))
    table, notes = imported(file)
    assert table == NUMBERS
    assert "metadata of single batches" in notes
    assert "no end marker" in notes


def big_endian_schema():
    """The message of a schema without columns. Arrow's writers use only their machine's order."""
    # Each table follows its list of field offsets, and starts with the distance back to that.
    message = struct.pack("<5H2x", 10, 12, 4, 6, 8) + struct.pack("<ihBxI", 12, 4, 1, 12)
    schema = struct.pack("<4H", 8, 12, 4, 8) + struct.pack("<ih2xII", 8, 1, 4, 0)
    header = struct.pack("<I", 16) + message + schema + bytes(4)
    return END[:4] + struct.pack("<i", len(header)) + header + END


def test_big_endian_numbers_are_refused(file):
    options = pa.ipc.IpcReadOptions(ensure_native_endian=False)
    assert pa.ipc.open_stream(big_endian_schema()).schema == pa.schema([])
    assert pa.ipc.open_stream(big_endian_schema(), options=options).schema != pa.schema([])
    for data in (big_endian_schema(), stream(NUMBERS) + big_endian_schema()):
        file.write_bytes(data)
        assert "its numbers are big-endian" in refused(file)
