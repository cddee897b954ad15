"""Key indexes that are damaged, or wrong under right checksums."""

import random
import zlib
from contextlib import suppress

import pytest
from test_changed_bytes import checksums, sealed
from test_key_lookups import golden
from test_list_rules import uints

from decoder import Damaged, File
from decoder.hashed_keys import Block, Hashed
from decoder.notation import Fields

KIND_FIELDS = (
    ("blocks", "fingerprints"),
    ("first_row", "repeats", "words", "stride_shift", "summary_shift"),
)


def blob(data):
    return uints(len(data)) + data


def with_crc(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def with_footer(data, old, new):
    """The file with some bytes of its footer replaced."""
    offset = File(data).footer_offset
    footer = data[offset:-24]
    assert footer.count(old) == 1
    footer = with_crc(footer.replace(old, new))
    return (
        data[:offset] + footer + with_crc(len(footer).to_bytes(8, "little") + b"\1\0\0\0") + b"VLCC"
    )


def described(name, number=0, end=lambda description: description, **changes):
    """A golden file with other fields in one description."""
    _, old = File(golden(name))._key_indexes[number]
    source = Fields(old, "a description")
    fields = {"kind": source.u8(), "flags": source.u8()}
    fields["columns"] = [source.uint() for _ in range(source.uint())]
    fields |= {"keys": source.uint(), "least": source.blob(), "greatest": source.blob()}
    fields |= {field: source.uint() for field in KIND_FIELDS[fields["kind"]]}
    assert set(changes) <= set(fields)
    write = {int: uints, bytes: blob, list: lambda numbers: uints(len(numbers), *numbers)}
    new = b"".join(write[type(value)](value) for value in (fields | changes).values())
    return with_footer(golden(name), blob(old), blob(end(new)))


def flipped(name, *bits, number=0):
    """A golden file with some bits of one index's body inverted, and no checksum changed."""
    data = bytearray(golden(name))
    for bit in bits:
        data[File(golden(name)).attachments[number].offset + bit // 8] ^= 1 << bit % 8
    return data


def resealed(name, *bits, number=0):
    return sealed(flipped(name, *bits, number=number), checksums(golden(name)))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("hashed", {"columns": []}, "has no columns"),
        ("hashed", {"columns": [1]}, "a column's number"),
        ("hashed", {"keys": 301}, "the number of keys"),
        ("hashed", {"least": bytes(33)}, "the length of a bound"),
        ("hashed", {"blocks": 0}, "has no blocks"),
        ("hashed", {"blocks": 2**48 + 1}, "blocks in the description"),
        ("hashed", {"fingerprints": 0}, "has no fingerprints"),
        ("hashed", {"fingerprints": 2**62 // 300 + 1}, "fingerprints in the description"),
        ("hashed", {"end": lambda description: description[:-1]}, "past the end of the descr"),
        ("sorted", {"first_row": 16}, "first_row"),
        ("sorted", {"words": 0}, "have no words"),
        ("sorted", {"words": 9}, "words in the description"),
        ("sorted", {"stride_shift": 63}, "stride_shift"),
        ("sorted", {"summary_shift": 63}, "summary_shift"),
        ("hashed", {"keys": 299}, "not of the size"),
        ("hashed", {"blocks": 2**48}, "not of the size"),
        ("hashed", {"fingerprints": 2**62 // 300}, "not of the size"),
        ("sorted", {"words": 2}, "not of the size"),
        ("sorted", {"stride_shift": 62}, "not of the size"),
        ("sorted", {"summary_shift": 0}, "not of the size"),
    ],
)
def test_a_wrong_description_leaves_the_rows_readable(name, changes, message):
    file = File(described(name, **changes))
    with pytest.raises(Damaged, match=message):
        file.key_index(0)
    assert file.row(7) == File(golden(name)).row(7)


def test_a_column_of_another_type():
    # The name, flags and empty metadata of a field, and then the tag of date32 or float32.
    data = with_footer(golden("types"), b"\4none\1\0\x0d", b"\4none\1\0\x0b")
    with pytest.raises(Damaged, match="key index 3 names a column of the type float32"):
        File(data).verify()


def test_a_hashed_index_needs_a_row():
    with pytest.raises(Damaged, match="has no rows"):
        Hashed(Fields(uints(1, 1), "a description"), keys=0, rows=0, what="an index")


def test_a_missing_description():
    _, description = File(golden("hashed"))._key_indexes[0]
    with pytest.raises(Damaged, match="past the end of the footer"):
        File(with_footer(golden("hashed"), blob(description), b""))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("sorted", {"keys": 8984}, "counts 8984 keys, not 8985"),
        ("hashed", {"least": b"u"}, "wrong least key"),
        ("hashed", {"greatest": b"v"}, "wrong greatest key"),
        ("types", {"number": 3, "least": b"\0"}, "wrong least key"),
        ("crowded", {"fingerprints": 2}, "entry . of key index 0 is not that of row"),
        ("sorted", {"first_row": 6}, "do not follow one another"),
        ("sorted", {"repeats": 0}, "no key repeats, but that of row 7 does"),
    ],
)
def test_a_description_that_is_not_true(name, changes, message):
    with pytest.raises(Damaged, match=message):
        File(described(name, **changes)).verify()


@pytest.mark.parametrize(
    "changes",
    [{"flags": 0x7E}, {"repeats": 2}, {"end": lambda description: description + b"later"}],
)
def test_what_a_later_writer_may_put_in_a_description(changes):
    file = File(described("sorted-text", **changes))
    file.verify()
    assert not file.key_index(0).unique
    assert file.key_index(0).find(["/users/by-name/0513"]) == [513]


def test_an_unknown_kind_is_skipped():
    file = File(described("types", end=lambda _: b"\2"))
    file.verify()
    assert file.key_index(0) is None
    assert file.key_index(2).find([0, 0])[0] == 0


def test_keys_that_fall():
    index = File(golden("sorted-text")).key_index(0)
    keys = {row: b"/users/by-name/%04d" % row for row in range(700)}
    with pytest.raises(Damaged, match="fall at row 31"):
        index.layout.verify(index.body, keys | {30: keys[32]})


def buckets_at(name, entries):
    """Where the buckets start in the first block that has at least this many entries."""
    index = File(golden(name)).key_index(0)
    blocks = (Block(index.layout, index.body, n) for n in range(index.layout.blocks))
    block = next(block for block in blocks if block.after - block.before >= entries)
    return block.start + (block.after - block.before) * index.layout.entry_bits


UNARY, COUNTED = buckets_at("hashed", 1), buckets_at("crowded", 8193)
DIRECTORY = File(golden("hashed")).key_index(0).layout.directory_start(0)


@pytest.mark.parametrize(
    ("name", "bits", "key", "message"),
    [
        ("hashed", [UNARY + 9], "u0", "the buckets of block 0 of key index 0 fall, or do not end"),
        ("hashed", [UNARY + 555], "u0", "do not end with its entries"),
        ("hashed", [DIRECTORY + 9], "u0", "passes its entries"),
        ("hashed", [DIRECTORY + 8, DIRECTORY + 7], "u0", "the directory falls"),
        ("crowded", [COUNTED + 13], 1, "the buckets of block .* fall"),
        ("crowded", [COUNTED + 255 * 14 + 12], 1, "do not end with its entries"),
        ("crowded", [COUNTED + 256 * 14], 1, "not followed by zeros"),
    ],
)
def test_wrong_buckets_or_directory(name, bits, key, message):
    file = File(resealed(name, *bits))
    with pytest.raises(Damaged, match=message):
        file.key_index(0).find([key])
    with pytest.raises(Damaged, match=message):
        file.verify()


@pytest.mark.parametrize(
    ("name", "bit", "message"),
    [
        ("hashed", 5 * 9, "entry 5 of key index 0 is not that of row"),
        ("sorted", 64, "copy 1 in the summary"),
        ("sorted", 64 * (2 + 71), "fence 71 of"),
        ("sorted-text", 64 * (3 + 3 + 2), "fence 1 of"),
    ],
)
def test_a_wrong_entry_or_fence(name, bit, message):
    with pytest.raises(Damaged, match=message):
        File(resealed(name, bit)).verify()


def test_a_row_without_a_key():
    file = File(described("sorted", first_row=0))
    with pytest.raises(Damaged, match="names row 4, which has no key"):
        file.key_index(0).find([1])


def test_a_damaged_segment_leaves_the_others_readable():
    index = File(bytes(flipped("crowded", 8 * 2 * 4096))).key_index(0)
    assert index.find([0]) == [0]
    with pytest.raises(Damaged, match="the checksum of segment 2 of key index 0"):
        index.find([1])


def test_a_wrong_segment_checksum_under_a_right_last_one():
    *segments, last = [crc for crc in checksums(golden("sorted")) if crc[1] == 401]
    assert len(segments) == 1
    with pytest.raises(Damaged, match="the checksum of segment 0 of key index 0"):
        File(sealed(flipped("sorted", 0), [last])).verify()


def test_a_damaged_index_leaves_the_others_readable():
    file = File(bytes(flipped("types", 0, number=1)))
    with pytest.raises(Damaged, match="the checksum of segment 0 of key index 1"):
        file.key_index(1).find([0, ""])
    assert file.key_index(0).find(["", 0])[0] == 0
    assert file.read_all() == File(golden("types")).read_all()


@pytest.mark.parametrize(("name", "number"), [("types", 0), ("types", 2), ("sorted-text", 0)])
def test_any_changed_bit_is_found_and_leads_to_no_wrong_row(name, number):
    sound, generator = File(golden(name)), random.Random(name)
    index, table = sound.key_index(number), sound.read_all()
    keys = [[row[column] for column in index.column_numbers] for row in table]
    for bit in generator.sample(range(index.layout.size_in_bits()), 25):
        changed = File(resealed(name, bit, number=number)).key_index(number)
        with pytest.raises(Damaged, match=f"key index {number}"):
            changed.verify()
        for key in generator.sample(keys, 10):
            with suppress(Damaged):
                assert all(keys[row] == key for row in changed.find(key))
