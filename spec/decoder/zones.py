"""What a chunk says of its values, zone by zone ("Statistics")."""

from dataclasses import dataclass

from .errors import at_most
from .notation import Fields, piece_count, piece_size


@dataclass(frozen=True)
class Zone:
    """The chunk's values `start..end`. The bounds are None if all are null."""

    start: int
    end: int
    nulls: int
    least: int | bytes | None
    greatest: int | bytes | None


def read_zones(statistics: bytes, values: int, strings: bool) -> list[Zone]:
    if not statistics:
        return []
    fields = Fields(statistics, "a chunk's statistics")

    def bound() -> int | bytes:
        if strings:
            return fields.take(at_most(fields.uint(), 32, "the length of a string bound"))
        return fields.sint()

    shift = fields.uint_to(20, "zone_shift")
    zones = []
    for zone in range(piece_count(values, shift)):
        start, size = zone << shift, piece_size(values, shift, zone)
        nulls = fields.uint_to(size, "the number of nulls")
        least, greatest = (bound(), bound()) if nulls < size else (None, None)
        zones.append(Zone(start, start + size, nulls, least, greatest))
    return zones
