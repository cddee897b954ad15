"""Chunks that are coded against another column's, and why wrong ones are refused."""

from dataclasses import replace
from itertools import combinations_with_replacement

import expected
import pytest
from test_changed_bytes import checksums, sealed
from test_conformance import FOLDERS, cases, expected_table, row_by_row
from test_key_index_rules import blob, with_footer
from test_list_rules import uints

from decoder import Damaged, File, Unsupported
from decoder.chunk_headers import RESIDUALS, STARTS, VALUES, ChunkHeader
from decoder.dependent_chunks import DependentChunk
from decoder.keys import Float
from decoder.notation import Fields
from decoder.relations import Choice, DecimalDifference, Own, Slots

REASONS = {
    "link-form": "has the form 2",
    "link-missing": "past the end of the chunk header",
    "link-of-ends": "in a stream that may not have such a chunk",
    "link-of-strings": "not of a kind that its relation asks for",
    "link-shift": "the shift in the link .* is 64",
    "link-with-starts": "wrong roles for its relation",
    "link-without-starts": "wrong roles for its relation",
    "parent-apart": "not of a kind .* in the column 'p', a parent of the column 'c'",
    "parent-chain": "a parent has parents, in column 1, a parent of the column 'd'",
    "parent-circle": "a parent has parents",
    "parent-column": "there is no column 2",
    "parent-items": "stream 1 does not follow the rows",
    "parent-itself": "a parent has parents",
    "parent-kind": "not of a kind .* in the column 'p'",
    "parent-stream": "there is no stream 1",
    "parent-unlisted": "not in the parent list",
    "parent-unranked": "not of a kind .* in the column 'p'",
    "residual-count": "wrong length for its relation",
    "residual-exception": "names own value 2, but there are 2",
    "residual-member": "names own value 5, but there are 5",
    "residual-null": "a residual of a choice is null",
    "start": "the start 6 is not a number from 0 to 5",
    "table-length": "wrong length for its relation",
}


def golden(name):
    return (FOLDERS[0] / f"{name}.vlcc").read_bytes()


def chunk_of(data, column):
    return File(data).column(column).streams[0].chunk(0)


@pytest.mark.parametrize("read", [File.read_all, row_by_row])
@pytest.mark.parametrize("name", REASONS)
def test_a_wrong_file_is_refused_for_its_reason(name, read):
    with pytest.raises(Damaged, match=REASONS[name]):
        read(File(golden(f"wrong-{name}")))


@pytest.mark.parametrize(
    ("name", "error"),
    [("newer-relation", Unsupported), ("wrong-parent-itself", Damaged), ("wrong-start", Damaged)],
)
def test_the_parent_of_a_refused_column_reads(name, error):
    file = File(golden(name))
    with pytest.raises(error):
        file.column(1).read_all()
    assert len(file.column(0).read_all()) == file.rows


def test_damage_in_a_parent_names_both_columns_and_spares_other_row_groups():
    sound = golden("relation-changing")
    data = bytearray(sound)
    data[chunk_of(sound, 1).sequences[VALUES].pages[0].offset] ^= 1
    file = File(bytes(data))
    with pytest.raises(Damaged, match="checksum .* 'first', a parent of the column 'child'"):
        file.column(0).get(0)
    assert file.row(300) == File(sound).row(300)


def with_parent_list(ending):
    """A file whose independent column `p` ends its record in this way."""
    data = golden("relation-equal-numbers")
    record = File(data)._records[0]
    return File(with_footer(data, blob(record), blob(record + ending)))


@pytest.mark.parametrize("ending", [uints(1, 0), uints(1, 0, 9), uints(2, 1, 0, 0)])
def test_a_record_that_goes_on_without_parents(ending):
    assert with_parent_list(ending).read_all() == File(golden("relation-equal-numbers")).read_all()


def test_a_wrong_parent_that_no_chunk_uses():
    with pytest.raises(Damaged, match="there is no column 7"):
        with_parent_list(uints(1, 1, 7, 0)).column(0)


def test_an_own_value_that_no_row_names():
    sound = golden("relation-equal-strings")
    residuals = chunk_of(sound, 1)._read_sequence(RESIDUALS)
    page = chunk_of(sound, 1).sequences[VALUES].pages[0]
    data = bytearray(sound)
    data[page.offset + page.length - 1] = 0xFF
    file = File(sealed(data, checksums(sound)))
    chunk = file.column(1).streams[0].chunk(0)
    chunk._decoder(RESIDUALS, 0).read_all = lambda: [None] * len(residuals)
    assert file.column(1).read_all() == file.column(0).read_all()
    with pytest.raises(Damaged, match="not UTF-8"):
        file.verify()


@pytest.mark.parametrize(
    ("name", "lengths", "kind", "message"),
    [
        ("equal-numbers", {}, {"follows_rows": False}, "may not have such a chunk"),
        ("equal-numbers", {VALUES: 7}, {}, "wrong length"),
        ("map-numbers", {VALUES: 2**20 + 1}, {}, "wrong length"),
        ("map-numbers", {RESIDUALS: 10}, {}, "wrong length"),
        ("map-numbers", {}, {"strings": True}, "not of a kind"),
        ("choice-numbers", {STARTS: 0}, {}, "wrong length"),
        ("choice-numbers", {STARTS: 2**20 + 1}, {}, "wrong length"),
        ("items-ahead", {RESIDUALS: 5}, {}, "wrong length"),
    ],
)
def test_a_chunk_that_its_relation_does_not_allow(name, lengths, kind, message):
    stream = File(golden(f"relation-{name}")).column(1).streams[0]
    header = ChunkHeader(stream.data, stream.entries[0])
    for role, length in lengths.items():
        header.sequences[role] = replace(header.sequences[role], length=length)
    ordinary = stream.data, header, replace(stream.kind, **kind), stream.chunk, stream.budget
    with pytest.raises(Damaged, match=message):
        DependentChunk(*ordinary, header.link, stream.parents, 0)


@pytest.mark.parametrize(("path", "case"), [c for c in cases("readable") if "-items-" in c.id])
def test_a_part_of_equal_items_is_a_slice_of_the_list(path, case):
    column = File(path.read_bytes()).column(1)
    for row, (_, whole) in enumerate(expected.rows_of(expected_table(path, case))):
        for start, end in [(2, 1), *combinations_with_replacement((0, 1, 2, 3, 33, 999), 2)]:
            assert column.items(row, start, end) == (None if whole is None else whole[start:end])


@pytest.mark.parametrize(
    ("parent", "m"),
    [(0.5, 0), (1.5, 2), (-2.5, -2), (2.0**51 - 2, 2**51 - 2), (2.0**51, 0), (float("nan"), 0)],
)
def test_a_decimal_difference_rounds_its_parent(parent, m):
    relation = DecimalDifference(Fields(uints(0, 0, 2 * 10), "a link"))
    value = relation.value(1, Float.nearest(64, parent).key(), Own(0, None, 0, None))
    assert float(Float.from_key(64, value)) == m + 1


def test_slots_do_not_wrap():
    slots = Slots(Fields(uints(2**64 - 1, 63), "a link"))  # from the least number on
    assert [slots.slot(lead, 9) for lead in (None, -(2**63), -1, 0, 2**63 - 1)] == [0, 1, 1, 2, 2]
    assert slots.slot(5, 1) == 0


def test_a_start_may_follow_the_last_own_value():
    choice = Choice(Fields(uints(0, 0), "a link"))
    assert choice.value(-1, None, Own(2, [b"a", b"b"].__getitem__, 1, [2].__getitem__)) == b"b"


def test_a_start_that_no_row_names():
    chunk = chunk_of(golden("relation-choice-numbers"), 1)
    starts = chunk._read_sequence(STARTS)
    chunk._decoder(STARTS, 0).read_all = lambda: [*starts, None]
    chunk._parent.read_ranks = lambda: [None] * chunk.entry.values
    with pytest.raises(Damaged, match="the start None"):
        chunk.read_all()
