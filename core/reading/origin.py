"""Where a table came from, so that a message can point to one of its rows."""

from typing import NamedTuple

from ambigym._checks import InputError

#: A table in memory has the lines that it would have in a file, below a header.
FIRST_LINE = 2


class Origin(NamedTuple):
    """A file, whose lines count from 1, or a table in memory, whose rows count from 0."""

    name: str
    in_memory: bool = False

    def place(self, line: int) -> str:
        """What the user calls a line: "line 12" of a file, or "row 10" of a DataFrame."""
        return f"row {line - FIRST_LINE}" if self.in_memory else f"line {line}"

    def at(self, line: int) -> str:
        """The name and the place: "sales.csv, line 12"."""
        return f"{self.name}, {self.place(line)}"


class NoRowsError(InputError):
    """The table has no rows of data."""
