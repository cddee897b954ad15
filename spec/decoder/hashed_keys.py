"""A key index whose entries are in the order of their keys' hashes ("Hashed")."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise, takewhile

from .errors import require
from .notation import Fields, width
from .segments import Body
from .siphash import siphash13

BUCKETS = 256
MOST_IN_UNARY = 8192


class Hashed:
    def __init__(self, description: Fields, keys: int, rows: int, what: str) -> None:
        require(rows >= 1, f"{what} is hashed, but its table has no rows")
        self.keys = keys
        self.rows = rows
        self.what = what
        self.blocks = description.uint_to(2**48, "blocks")
        self.fingerprints = description.uint_to(2**62 // self.rows, "fingerprints")
        require(self.blocks >= 1, f"{what} has no blocks")
        require(self.fingerprints >= 1, f"{what} has no fingerprints")
        self.entry_bits = width(self.fingerprints * self.rows - 1)

    def block_start(self, block: int, before: int) -> int:
        return BUCKETS * block + before * (self.entry_bits + 1)

    def directory_start(self, block: int) -> int:
        return self.block_start(self.blocks, self.keys) + block * width(self.keys)

    def size_in_bits(self) -> int:
        return self.directory_start(self.blocks + 1)

    def place(self, hash_: int) -> tuple[int, int]:
        """The bucket and the fingerprint."""
        bucket, rest = divmod(hash_ * BUCKETS * self.blocks, 2**64)
        return bucket, rest * self.fingerprints >> 64

    def find(self, body: Body, key: bytes, key_of: Callable[[int], bytes]) -> list[int]:
        hash_ = siphash13(key)
        bucket, fingerprint = self.place(hash_)
        block = Block(self, body, bucket // BUCKETS)
        entries = map(block.entry, block.buckets[bucket % BUCKETS])
        rows = [row for its_fingerprint, row in entries if its_fingerprint == fingerprint]

        def hash_of(row: int) -> int:
            return siphash13(key_of(row))

        first = bisect_left(rows, hash_, key=hash_of)
        of_this_hash = takewhile(lambda row: hash_of(row) == hash_, rows[first:])
        return [row for row in of_this_hash if key_of(row) == key]

    def verify(self, body: Body, keys: dict[int, bytes]) -> None:
        """`keys` has the key of each row that has one."""
        blocks = [Block(self, body, number) for number in range(self.blocks)]
        counts_all = blocks[0].before == 0 and blocks[-1].after == self.keys
        require(counts_all, f"the directory of {self.what} does not go from 0 to its keys")
        stored = [
            (BUCKETS * number + bucket, *block.entry(i))
            for number, block in enumerate(blocks)
            for bucket, entries in enumerate(block.buckets)
            for i in entries
        ]
        in_order = sorted((siphash13(key), row) for row, key in keys.items())
        for i, (hash_, row) in enumerate(in_order):
            right = stored[i] == (*self.place(hash_), row)
            require(right, f"entry {i} of {self.what} is not that of row {row}")


class Block:
    """`buckets` has the numbers, within the block, of each bucket's entries."""

    def __init__(self, index: Hashed, body: Body, number: int) -> None:
        self.index = index
        self.body = body
        self.what = f"block {number} of {index.what}"
        self.before, self.after = (
            body.field(index.directory_start(b), width(index.keys)) for b in (number, number + 1)
        )
        rises = self.before <= self.after <= index.keys
        require(rises, f"the directory falls or passes its entries at {self.what}")
        self.start = index.block_start(number, self.before)
        count = self.after - self.before
        ends = self._bucket_ends(count)
        rises = ends == sorted(ends) and len(ends) == BUCKETS and ends[-1] == count
        require(rises, f"the buckets of {self.what} fall, or do not end with its entries")
        self.buckets = [range(start, end) for start, end in pairwise([0, *ends])]

    def _bucket_ends(self, count: int) -> list[int]:
        start = self.start + count * self.index.entry_bits
        bits = self.body.bits(start, BUCKETS + count, "the buckets")
        if count > MOST_IN_UNARY:
            ends = [bits.bits(width(count)) for _ in range(BUCKETS)]
            rest = bits.bits(bits.end - bits.position)
            require(rest == 0, f"the buckets of {self.what} are not followed by zeros")
            return ends
        zeros = [at for at in range(BUCKETS + count) if bits.bits(1) == 0]
        return [at - bucket for bucket, at in enumerate(zeros)]

    def entry(self, i: int) -> tuple[int, int]:
        """Its fingerprint and its row."""
        bits = self.index.entry_bits
        return divmod(self.body.field(self.start + i * bits, bits), self.index.rows)
