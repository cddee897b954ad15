"""Golden files with one byte changed: refused with a FormatError, never anything else."""

import math
import random
import zlib
from contextlib import suppress

import pytest
from test_conformance import FOLDERS, readable

from decoder import Damaged, File, FormatError, TooLarge, Unsupported
from decoder.notation import piece_count


def checksums(data):
    """For each crc of a sound file, inner ones first: its offset, and the range that it covers."""
    file = File(data)
    streams = [stream for n in range(file.column_count) for stream in file.column(n).streams]
    segments, structures = [], [(file.footer_offset, len(data) - 20)]
    for chunk in (chunk for stream in streams for chunk in stream.chunks()):
        structures.append((chunk.entry.offset, chunk.entry.offset + chunk.entry.length))
        for page in (page for sequence in chunk.sequences.values() for page in sequence.pages):
            body, end = page.offset + page.header, page.offset + page.length
            structures.append((page.offset, body))
            first_crc = body - 4 - 4 * piece_count(end - body, 12)
            for n, start in enumerate(range(body, end, 4096)):
                segments.append((first_crc + 4 * n, start, min(start + 4096, end)))
    for attachment in file.attachments:
        body, last_crc = attachment.offset, attachment.offset + attachment.length - 4
        structures.append((body, last_crc + 4))
        if attachment.name == "vlcc.index":
            end = last_crc - 4 * math.ceil((last_crc - body) / (4096 + 4))
            for n, start in enumerate(range(body, end, 4096)):
                segments.append((end + 4 * n, start, min(start + 4096, end)))
    return segments + [(end - 4, start, end - 4) for start, end in structures]


def changed(data, generator, resealed=()):
    data = bytearray(data)
    data[generator.randrange(len(data))] ^= 1 << generator.randrange(8)
    return sealed(data, resealed)


def sealed(data, crcs):
    for offset, start, end in crcs:
        data[offset : offset + 4] = zlib.crc32(data[start:end]).to_bytes(4, "little")
    return bytes(data)


@readable
def test_a_flipped_bit_is_found(path, case):
    generator = random.Random(path.name)
    for _ in range(8):
        with pytest.raises(Damaged):
            File(changed(path.read_bytes(), generator)).verify()


@readable
def test_under_right_checksums_both_ways_agree_or_the_file_is_refused(path, case):
    data, generator = path.read_bytes(), random.Random(path.name)
    resealed = checksums(data)
    for _ in range(12):
        candidate = changed(data, generator, resealed)
        in_sequence = looked_up = None
        with suppress(FormatError):
            in_sequence = File(candidate, limit=2**20).read_all()[-3:]
        with suppress(FormatError):
            file = File(candidate, limit=2**20)
            looked_up = [file.row(row) for row in range(file.rows)[-3:]]
        assert in_sequence in (None, looked_up)


def test_an_unsupported_column_leaves_the_footer_readable():
    file = File((FOLDERS[0] / "newer-type.vlcc").read_bytes())
    assert file.column_count == 1
    with pytest.raises(Unsupported, match="type tag 120"):
        file.column(0)


def test_the_limit_holds_for_each_call():
    file = File((FOLDERS[0] / "model-constant.vlcc").read_bytes(), limit=50)
    with pytest.raises(TooLarge):
        file.read_all()
    assert len({file.row(row) for row in range(file.rows)}) == 1
