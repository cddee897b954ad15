"""Where each block's codeword lies ("Index").

`find` walks down the Fenwick tree to one block. `addresses` shares no arithmetic with it: it
reads the whole index from the front, and works out the length of every block.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

from .errors import require
from .notation import ceil_log, piece_count, piece_size, width


def node_count(blocks: int, level: int) -> int:
    return (((blocks - 1) >> level) + 1) >> 1


def levels(blocks: int) -> range:
    return range(ceil_log(blocks) - 1, -1, -1)


@dataclass(frozen=True)
class Index:
    blocks: int
    group_shift: int | None  # None for a length list
    length_bits: int
    least_length: int
    total: int
    read: Callable[[int, int], int]  # the field of the index at a bit position, of a width

    def size_in_bits(self) -> int:
        if self.length_bits == 0:
            return 0
        if self.group_shift is None:
            return (self.blocks - 1) * self.length_bits
        last = piece_count(self.blocks, self.group_shift) - 1
        last_blocks = piece_size(self.blocks, self.group_shift, last)
        return last * self._record_bits(1 << self.group_shift) + self._record_bits(last_blocks)

    def _record_bits(self, blocks: int) -> int:
        nodes = sum(node_count(blocks, k) * (self.length_bits + k) for k in levels(blocks))
        return width(self.total) + nodes

    def find(self, block: int) -> tuple[int, int]:
        """The start and end of one codeword."""
        if self.length_bits and self.group_shift is not None:
            start, end = self._descend(block, self.group_shift)
        else:
            start = self._listed_start(block)
            end = self._listed_start(block + 1) if block + 1 < self.blocks else self.total
        require(start <= end <= self.total, "the index puts a codeword outside the payload")
        return start, end

    def _listed_start(self, block: int) -> int:
        bits = self.length_bits
        extra = sum(self.read(b * bits, bits) for b in range(block)) if bits else 0
        return block * self.least_length + extra

    def _descend(self, block: int, group_shift: int) -> tuple[int, int]:
        group, i = divmod(block, 1 << group_shift)
        blocks = piece_size(self.blocks, group_shift, group)
        record_bits, address_bits = self._record_bits(1 << group_shift), width(self.total)
        start, end = self.read(group * record_bits, address_bits), self.total
        if group + 1 < piece_count(self.blocks, group_shift):
            end = self.read((group + 1) * record_bits, address_bits)
        level_at = group * record_bits + address_bits
        for k in levels(blocks):
            j, node_bits = i >> (k + 1), self.length_bits + k
            if j < node_count(blocks, k):
                node = self.read(level_at + j * node_bits, node_bits)
                middle = start + node + (self.least_length << k)
                start, end = (middle, end) if (i >> k) & 1 else (start, middle)
            level_at += node_count(blocks, k) * node_bits
        return start, end

    def addresses(self) -> list[int]:
        """The start of every codeword, and then `total`."""
        if self.length_bits and self.group_shift is not None:
            starts = self._unfold(self.group_shift)
        else:
            bits = self.length_bits
            extras = (self.read(b * bits, bits) for b in range(self.blocks - 1))
            starts = list(accumulate((self.least_length + extra for extra in extras), initial=0))
        addresses = [*starts, self.total]
        require(addresses == sorted(addresses), "the index puts a codeword outside the payload")
        require(addresses[0] == 0, "the first codeword does not start the payload")
        return addresses

    def _unfold(self, group_shift: int) -> list[int]:
        starts: list[int] = []
        position = 0
        for group in range(piece_count(self.blocks, group_shift)):
            blocks = piece_size(self.blocks, group_shift, group)
            address = self.read(position, width(self.total))
            position += width(self.total)
            # Each block but the last ends one node. Taking the others off it leaves the block.
            nodes = {}
            for k in levels(blocks):
                for first in range(0, blocks - (1 << k), 2 << k):
                    nodes[first + (1 << k)] = first, self.read(position, self.length_bits + k)
                    position += self.length_bits + k
            extras: list[int] = []
            for end in range(1, blocks):
                first, node = nodes[end]
                extras.append(node - sum(extras[first:]))
            starts += accumulate((self.least_length + extra for extra in extras), initial=address)
        return starts
