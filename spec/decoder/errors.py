"""The ways in which a file is refused ("What a reader must reject", "Versions", "Limits")."""


class FormatError(Exception):
    """The file cannot be read."""


class Damaged(FormatError):
    """The file breaks a rule of the format."""


class Unsupported(FormatError):
    """The file uses something that a later version may define."""


class TooLarge(FormatError):
    """The file may be right, but one call would decode to more than the caller allows."""


class WrongFiles(FormatError):
    """A table's folder lacks one of its files, or holds a foreign one."""


def require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise Damaged(otherwise)


def at_most(number: int, limit: int, what: str) -> int:
    if number > limit:
        raise Damaged(f"{what} is {number}, above the limit of {limit}")
    return number


class Budget:
    """Caps the bytes that one call decodes to, with 9 counted for each value."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.spent = 0

    def renew(self) -> None:
        self.spent = 0

    def spend(self, *, values: int = 0, size: int = 0) -> None:
        self.spent += 9 * values + size
        if self.spent > self.limit:
            raise TooLarge(f"one call would decode to more than {self.limit} bytes")
