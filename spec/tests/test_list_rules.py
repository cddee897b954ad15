"""The rules of joined lists that no golden file breaks."""

from types import SimpleNamespace

import pytest
from test_changed_bytes import checksums, sealed
from test_list_parts import golden

from decoder import Damaged, File
from decoder.codebooks import (
    Digits,
    ListBins,
    ListContexts,
    ListPairs,
    ListTokens,
    spell_ids,
    spell_pairs,
)
from decoder.list_pages import Block, Frame
from decoder.notation import Bits, Fields


def uints(*numbers):
    data = bytearray()
    for number in numbers:
        while number >= 128:
            number, low = divmod(number, 128)
            data.append(low + 128)
        data.append(number)
    return bytes(data)


def bits(number, count):
    return "".join(str(number >> n & 1) for n in range(count))


def packed(run):
    return int(run[::-1], 2).to_bytes((len(run) + 7) // 8, "little")


def code(*bins, lower=0, kind=0):
    """A bin code of adjacent bins, each given as its width and length."""

    def gamma(number):
        return "0" * number.bit_length() + "1" + bits(number, number.bit_length() - 1)

    run = gamma(0).join(gamma(width) + bits(length, 4) for width, length in bins)
    zigzag = 2 * lower if lower >= 0 else -2 * lower - 1
    return uints(kind, len(bins), zigzag) + packed(run)


BYTE = code((8, 0))


def float_frame(table):
    return Frame(table, 35)


def one_token(table):
    return ListTokens(table, [[7]])


def pair_code(last_width=0, **options):
    """Fifteen bins of one number each, and one more."""
    return code(*[(0, 4)] * 15, (last_width, 4), **options)


def nineteen_pairs(table):
    """Letters below 15 spell themselves, and the others themselves and 99."""
    return ListPairs(table, [[t] if t < 15 else [t, 99] for t in range(19)])


@pytest.mark.parametrize(
    ("read", "table", "message"),
    [
        (float_frame, uints(2**31, 0, 5, 0, 0, 1, 0), "least_items"),
        (float_frame, uints(0, 32, 5, 0, 0, 1, 0), "items_width"),
        (float_frame, uints(0, 0, 4, 0, 0, 1, 0), "piece_shift"),
        (float_frame, uints(0, 0, 11, 0, 0, 1, 0), "piece_shift"),
        (float_frame, uints(0, 0, 5, 2**31, 0, 1, 0), "least_bits"),
        (float_frame, uints(0, 0, 5, 0, 32, 1, 0), "bits_width"),
        (float_frame, uints(0, 0, 5, 0, 0, 2, 0), "raw_bytes"),
        (float_frame, uints(0, 0, 5, 0, 0, 1, 33), "lender"),
        (ListBins, uints(64) + BYTE, "dropped"),
        (ListBins, uints(0) + code((0, 1), (0, 1), kind=1), "not canonical"),
        (ListBins, uints(0) + code(*((0, n) for n in (*range(1, 10), 9))), "prefix length"),
        (ListContexts, uints(257), "alphabet size"),
        (ListContexts, uints(0, 0, 31, *range(31)), "number of starts"),
        (ListContexts, uints(0, 0, 2, 5, 5), "do not rise"),
        (Digits, BYTE + code((0, 0)), "1 to 10 bits"),
        (Digits, BYTE + code((10, 1), (0, 1)), "1 to 10 bits"),
        (Digits, BYTE + code((8, 0), lower=4097), "outside 0..4352"),
        (Digits, BYTE + code((8, 0), lower=-1), "outside 0..4352"),
        (one_token, uints(0) + code((0, 0)), "take no bits"),
        (one_token, uints(0) + code((33, 0)), "width of a bin"),
        (one_token, uints(0) + code((32, 0), lower=2), "outside 0..4294967297"),
        (nineteen_pairs, uints(0) + pair_code(kind=1), "not canonical"),
        (nineteen_pairs, uints(0) + code(*[(0, 3)] * 8), "16 bins"),
        (nineteen_pairs, uints(0) + code((0, 3), *[(0, 4)] * 13, (0, 5), (0, 5)), "prefix length"),
        (nineteen_pairs, uints(0) + pair_code(16), "width of a bin"),
        (nineteen_pairs, uints(0) + pair_code(2, lower=1), "outside 0..19"),
        (nineteen_pairs, uints(0) + pair_code(lower=-1), "outside 0..19"),
    ],
)
def test_a_code_table_past_its_bounds(read, table, message):
    with pytest.raises(Damaged, match=message):
        read(Fields(table, "a table"))


def test_a_digit_past_the_alphabet_is_zero():
    table = uints(1, 2 * 7, 0) + code((1, 0), lower=2 * 256) + BYTE
    letters = ListContexts(Fields(table, "a table")).letters(Bits(b"\x02", 0, 2, "a piece"))
    assert [next(letters), next(letters)] == [[7, 7], [0, 0]]


def chain(ids):
    """A table whose first token spells this many ids, with the deepest tree that can."""
    return [*range(1, ids), 9], [ids - 1] * (ids - 1) + [None]


def test_the_longest_token():
    assert spell_ids(*chain(255))[0] == [9] * 255


@pytest.mark.parametrize(
    ("lefts", "rights", "message"),
    [
        ([None], [None], "the id None"),
        ([2**32], [None], "the id 4294967296"),
        ([5, 0], [None, 2], "names no token"),
        ([0], [0], "contains itself"),
        (*chain(256), "too long"),
        ([5, *range(8)], [None, *range(8)], "length of a token"),
        ([5, *range(7)] + [6] * 2**16, [None, *range(7)] + [6] * 2**16, "length of all tokens"),
    ],
)
def test_a_wrong_token_table(lefts, rights, message):
    with pytest.raises(Damaged, match=message):
        spell_ids(lefts, rights)


def test_pairs_at_their_limits():
    last = 2**16 - 1
    pairs = spell_pairs([last] * 2**16, [None] + [0] * (last - 1) + [last])
    assert (pairs[0], pairs[1], pairs[last]) == ([last], [last, 0], [last, last])
    codebook = ListPairs(Fields(uints(0) + pair_code(15, lower=2**15 - 15), "a table"), pairs)
    run = bits(1023, 10) + "1111" * 1024 + bits(2**15 - 1, 15) * 1024
    assert next(codebook.letters(Bits(packed(run), 0, len(run), "a piece"))) == [last] * 2048


@pytest.mark.parametrize(
    ("lefts", "rights", "message"),
    [
        ([None], [None], "the id None"),
        ([None], [5], "the id None"),
        ([-1], [None], "the id -1"),
        ([2**16], [None], "the id 65536"),
        ([5], [-1], "the id -1"),
        ([5], [2**16], "the id 65536"),
        ([5, 5, 5], [None, 0, None], "a null right comes after"),
        ([5] * (2**16 + 1), [5] * (2**16 + 1), "number of pairs"),
    ],
)
def test_a_wrong_table_of_pairs(lefts, rights, message):
    with pytest.raises(Damaged, match=message):
        spell_pairs(lefts, rights)


def piece_of_pairs(run, items, base=0):
    """Reads a run of bits as the codeword of one list that has one piece."""
    page = SimpleNamespace(
        what="a page",
        values_in=lambda block: 1,
        payload=lambda start, end: Bits(packed(run), start, end, "a codeword"),
    )
    frame = Frame(Fields(uints(items, 0, 5, 0, 0, 0), "a table"), 36)
    codebook = nineteen_pairs(Fields(uints(2 * base) + pair_code(2), "a table"))
    owner = SimpleNamespace(page=page, frame=frame, codebook=codebook, budget=None)
    return Block(owner, 0, 0, len(run)).piece(0)


# The letters 16, 17 and 3, of which the last has no offset.
THREE_LETTERS = bits(2, 10) + "1111" + "1111" + "0011" + bits(1, 2) + bits(2, 2)


def test_the_words_of_pairs_come_before_their_offsets():
    assert piece_of_pairs(THREE_LETTERS, 5, base=100) == [116, 199, 117, 199, 103]


def test_the_keys_of_pairs_wrap():
    assert piece_of_pairs(bits(0, 10) + "0001", 1, base=2**63 - 1) == [-(2**63)]


@pytest.mark.parametrize(
    ("run", "items", "message"),
    [
        pytest.param(THREE_LETTERS, 6, "do not fit", id="a letter too few"),
        pytest.param(THREE_LETTERS, 4, "do not fit", id="a letter too many"),
        pytest.param(bits(0, 10) + "1111" + bits(0, 2), 1, "do not fit", id="half a pair"),
        pytest.param(THREE_LETTERS + "0", 5, "do not fit", id="a bit too many"),
        pytest.param(THREE_LETTERS[:-1], 5, "past the end", id="a bit too few"),
    ],
)
def test_a_wrong_piece_of_pairs(run, items, message):
    with pytest.raises(Damaged, match=message):
        piece_of_pairs(run, items)


def list_page(file, chunk):
    return file.column(0).streams[0].chunk(chunk).list_page(0).page.entry


def table_of(entry):
    return entry.offset + entry.header


def item_tag(file):
    """The item's type follows its name, flags and empty metadata."""
    return file.data.index(b"item", file.footer_offset) + len(b"item") + 2


@pytest.mark.parametrize(
    ("name", "place", "byte", "message"),
    [
        ("and-apart", lambda file: table_of(list_page(file, 2)) + 5, 2, "which has no lists"),
        ("and-apart", lambda file: list_page(file, 2).offset, 33, "from another model"),
        ("constant", lambda file: list_page(file, 0).offset + 1, 11, "block_shift"),
        ("constant", item_tag, 18, "wrong roles"),
        ("dropped-bits", lambda file: table_of(list_page(file, 0)), 0, "letters but no items"),
        ("pairs", lambda file: list_page(file, 1).offset, 34, "from another model"),
    ],
)
def test_a_wrong_byte_under_right_checksums(name, place, byte, message):
    data = bytearray(golden(name))
    data[place(File(golden(name)))] = byte
    candidate = sealed(data, checksums(golden(name)))
    with pytest.raises(Damaged, match=message):
        File(candidate).verify()
    file = File(candidate)
    with pytest.raises(Damaged, match=message):
        for row in range(file.rows):
            file.row(row)


def test_a_null_list_with_items():
    data = bytearray(golden("and-apart"))
    data[table_of(list_page(File(golden("and-apart")), 0))] = 1  # least_items
    with pytest.raises(Damaged, match="a null list has items"):
        File(sealed(data, checksums(golden("and-apart")))).row(1)
