"""The rules of joined lists that no golden file breaks."""

import pytest
from test_changed_bytes import checksums, sealed
from test_list_parts import golden

from decoder import Damaged, File
from decoder.codebooks import Digits, ListBins, ListContexts, ListTokens, spell_ids
from decoder.list_pages import Frame
from decoder.notation import Bits, Fields


def uints(*numbers):
    data = bytearray()
    for number in numbers:
        while number >= 128:
            number, low = divmod(number, 128)
            data.append(low + 128)
        data.append(number)
    return bytes(data)


def code(*bins, lower=0, kind=0):
    """A bin code of adjacent bins, each given as its width and length."""

    def bits(number, count):
        return "".join(str(number >> n & 1) for n in range(count))

    def gamma(number):
        return "0" * number.bit_length() + "1" + bits(number, number.bit_length() - 1)

    run = gamma(0).join(gamma(width) + bits(length, 4) for width, length in bins)
    zigzag = 2 * lower if lower >= 0 else -2 * lower - 1
    packed = int(run[::-1], 2).to_bytes((len(run) + 7) // 8, "little")
    return uints(kind, len(bins), zigzag) + packed


BYTE = code((8, 0))


def float_frame(table):
    return Frame(table, 35)


def one_token(table):
    return ListTokens(table, [[7]])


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
