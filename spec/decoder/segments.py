"""The body of a page or of a key index, which is checked segment by segment ("Pages")."""

import zlib

from .errors import Damaged
from .notation import Bits, Fields, piece_count

SEGMENT_SHIFT = 12


class Body:
    """`crcs` is at the first of the segments' checksums."""

    def __init__(self, data: bytes, crcs: Fields, what: str) -> None:
        self.what = what
        self._data = data
        segments = piece_count(len(data), SEGMENT_SHIFT)
        self._unchecked = {segment: crcs.u32() for segment in range(segments)}

    def read(self, start: int, end: int) -> bytes:
        """No other way leads to the bytes, so nothing is used unchecked."""
        for segment in range(start >> SEGMENT_SHIFT, piece_count(end, SEGMENT_SHIFT)):
            if segment in self._unchecked:
                data = self._data[segment << SEGMENT_SHIFT : (segment + 1) << SEGMENT_SHIFT]
                if zlib.crc32(data) != self._unchecked[segment]:
                    raise Damaged(f"the checksum of segment {segment} of {self.what} is wrong")
                del self._unchecked[segment]
        return self._data[start:end]

    def bits(self, start: int, count: int, what: str) -> Bits:
        data = self.read(start // 8, piece_count(start + count, 3))
        return Bits(data, start % 8, start % 8 + count, f"{what} of {self.what}")

    def field(self, start: int, width: int) -> int:
        return self.bits(start, width, "the body").bits(width)
