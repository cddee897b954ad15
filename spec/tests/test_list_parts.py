"""Part of a list is read from the pieces that hold it, and from no others."""

from itertools import combinations_with_replacement

import expected
import pytest
from test_changed_bytes import checksums, sealed
from test_conformance import FOLDERS, cases, expected_table

from decoder import Damaged, File, TooLarge
from decoder.columns import ALL_LISTS
from decoder.list_pages import Block


def golden(name):
    return (FOLDERS[0] / f"model-lists-{name}.vlcc").read_bytes()


@pytest.mark.parametrize(("path", "case"), [c for c in cases("readable") if "-lists" in c.id])
def test_a_part_is_a_slice_of_the_list(path, case):
    file, rows = File(path.read_bytes()), expected.rows_of(expected_table(path, case))
    numbers = [n for n, field in enumerate(file.fields()) if field.type.name in ALL_LISTS]
    assert numbers
    for number in numbers:
        for row, values in enumerate(rows):
            whole = values[number]
            for start, end in [(2, 1), *combinations_with_replacement((0, 1, 65, 1030), 2)]:
                part = None if whole is None else whole[start:end]
                assert file.column(number).items(row, start, end) == part


@pytest.mark.parametrize(
    ("name", "start", "end", "pieces"),
    [
        ("contexts", 0, 1024, [0]),
        ("contexts", 1024, 2048, [1]),
        ("contexts", 2047, 2049, [1, 2]),
        ("contexts", 2100, 9999, [2]),
        ("contexts", 1500, 1500, []),
        ("doubles", 64, 70, [1]),
        ("tokens", 1030, 1040, [1]),
        ("long-halves", 1000, 1024, [0]),
        ("long-halves", 1024, 1100, [1]),
        ("pairs", 0, 512, [0]),
        ("pairs", 511, 513, [0, 1]),
        ("pairs", 1030, 1040, [2]),
    ],
)
def test_only_the_pieces_of_the_part_are_decoded(name, start, end, pieces, monkeypatch):
    whole = File(golden(name)).row(0)[0]
    decoded, piece = [], Block.piece
    monkeypatch.setattr(Block, "piece", lambda block, n: decoded.append(n) or piece(block, n))
    assert File(golden(name)).column(0).items(0, start, end) == whole[start:end]
    assert decoded == pieces


@pytest.mark.parametrize("name", ["contexts", "tokens", "long-halves", "pairs"])
def test_a_part_reads_though_the_piece_before_it_is_ruined(name):
    data = bytearray(golden(name))
    block, _ = File(golden(name)).column(0).streams[0].chunk(0).list_page(0).find(0)
    entry = block.page.entry
    payload = entry.offset + entry.length - entry.payload
    ruined = 1023 >> block.frame.piece_shift
    start, end = (payload + block._address(piece) // 8 for piece in (ruined, ruined + 1))
    data[start + 1 : end] = bytes(end - start - 1)
    column = File(sealed(data, checksums(golden(name)))).column(0)
    assert column.items(0, 1024, 1100) == File(golden(name)).row(0)[0][1024:1100]
    with pytest.raises(Damaged, match="do not fit their piece|past the end of a codeword"):
        column.items(0, 1023, 1100)


def test_a_part_of_a_list_above_the_limit_reads():
    file = File(golden("contexts"), limit=1000)
    with pytest.raises(TooLarge):
        file.row(0)
    assert len(file.column(0).items(0, 2000, 2010)) == 10


def test_a_part_needs_a_row_and_a_list():
    with pytest.raises(IndexError, match="no row 8"):
        File(golden("contexts")).column(0).items(8, 0, 1)
    with pytest.raises(TypeError, match="does not hold lists"):
        File((FOLDERS[0] / "model-constant.vlcc").read_bytes()).column(0).items(0, 0, 1)
