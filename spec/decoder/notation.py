"""Fields of bytes and of bits ("Notation")."""

import zlib

from .errors import Damaged, at_most, require


def width(number: int) -> int:
    return number.bit_length()


def ceil_log(number: int) -> int:
    return width(number - 1)


def signed(number: int, bits: int = 64) -> int:
    """The lowest `bits` bits of `number`, read in two's complement."""
    half = 1 << (bits - 1)
    return (number + half) % (2 * half) - half


def unzigzag(number: int) -> int:
    return -(number + 1) // 2 if number % 2 else number // 2


def piece_count(total: int, shift: int) -> int:
    """How many pieces hold `total` things, if each holds 2^shift and the last one the rest."""
    return (total + (1 << shift) - 1) >> shift


def piece_size(total: int, shift: int, piece: int) -> int:
    """How many things one of those pieces holds."""
    return min(1 << shift, total - (piece << shift))


def utf8(data: bytes, what: str) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        raise Damaged(f"{what} is not UTF-8") from None


def cut(data: bytes, offset: int, length: int, what: str) -> bytes:
    require(offset + length <= len(data), f"{what} runs past the end of the file")
    return data[offset : offset + length]


class Bits:
    """Reads the bits `position..end` of a run of bits."""

    def __init__(self, data: bytes, position: int, end: int, what: str) -> None:
        self.data = data
        self.position = position
        self.end = end
        self.what = what

    def bits(self, count: int) -> int:
        start, self.position = self.position, self.position + count
        if self.position > self.end:
            raise Damaged(f"a field runs past the end of {self.what}")
        around = int.from_bytes(self.data[start // 8 : (self.position + 7) // 8], "little")
        return (around >> start % 8) % (1 << count)

    def gamma(self) -> int:
        zeros = 0
        while self.bits(1) == 0:
            zeros = at_most(zeros + 1, 64, "the width of a gamma field")
        return self.bits(zeros - 1) + (1 << (zeros - 1)) if zeros else 0


class Fields:
    """Reads the fields of one structure in order."""

    def __init__(self, data: bytes, what: str) -> None:
        self.data = data
        self.position = 0
        self.what = what

    @classmethod
    def checked(cls, data: bytes, what: str) -> "Fields":
        """The fields of a structure that ends in a `crc`."""
        require(len(data) >= 4, f"{what} is too short for a checksum")
        stored = int.from_bytes(data[-4:], "little")
        require(zlib.crc32(data[:-4]) == stored, f"the checksum of {what} is wrong")
        return cls(data[:-4], what)

    def take(self, length: int) -> bytes:
        start, self.position = self.position, self.position + length
        require(self.position <= len(self.data), f"a field runs past the end of {self.what}")
        return self.data[start : self.position]

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position)

    def u8(self) -> int:
        return self.take(1)[0]

    def u32(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def u64(self) -> int:
        return int.from_bytes(self.take(8), "little")

    def i64(self) -> int:
        return signed(self.u64())

    def uint(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            byte = self.u8()
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return at_most(number, 2**64 - 1, f"a uint in {self.what}")
        raise Damaged(f"a uint in {self.what} has more than 10 bytes")

    def uint_to(self, limit: int, name: str) -> int:
        return at_most(self.uint(), limit, f"{name} in {self.what}")

    def sint(self) -> int:
        """The specification's `int`."""
        return unzigzag(self.uint())

    def blob(self) -> bytes:
        return self.take(self.uint())

    def text(self) -> str:
        return utf8(self.blob(), f"text in {self.what}")

    def begin_bits(self) -> Bits:
        return Bits(self.data, 8 * self.position, 8 * len(self.data), self.what)

    def end_bits(self, bits: Bits) -> None:
        """Goes on after a run of bits and its padding."""
        self.position = (bits.position + 7) // 8
