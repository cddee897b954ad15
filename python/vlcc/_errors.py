"""The failures that no built-in exception describes."""


class ConflictError(OSError):
    """Another writer has changed the table in a way that this write cannot follow.

    Nothing was written, so the write can be run again on the table as it is now.
    """

    __module__ = "vlcc"


class DamagedFileError(OSError):
    """The bytes are not a whole, valid .vlcc file.

    `column` and `rows` say what may be affected, where that is known, and `offset` where the
    damaged structure starts. Rows and offset count from the start of the damaged file.
    """

    __module__ = "vlcc"

    def __init__(
        self,
        message: str,
        column: str | None = None,
        rows: tuple[int, int] | None = None,
        offset: int | None = None,
    ) -> None:
        super().__init__(message)
        self.column = column
        self.rows = range(*rows) if rows else None
        self.offset = offset
