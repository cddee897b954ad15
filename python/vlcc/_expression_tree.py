"""The inside of a pyarrow expression, which pyarrow shows only in its pickle.

That is an IPC file of one row. Its schema's metadata lists the nodes in prefix order, and names
literals and options by the numbers of the columns that hold them.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

# A long chain of these becomes one call, so that it does not count as deep.
_ASSOCIATIVE = ("and_kleene", "or_kleene")


@dataclass
class Column:
    path: tuple[str, ...]


@dataclass
class Literal:
    value: pa.Array


@dataclass
class Call:
    function: str
    arguments: list["Node"] = field(default_factory=list)
    options: pa.StructScalar | None = None


Node: TypeAlias = Column | Literal | Call


@dataclass
class Tree:
    root: Node
    paths: set[tuple[str, ...]]


def tree_of(expression: pc.Expression) -> Tree | None:
    """`None` if the expression cannot be seen into, as when it names a column by its number."""
    try:
        _, (serialized,) = expression.__reduce__()
        file = pa.ipc.open_file(serialized)
        return _parsed(_metadata(file.schema), file.get_batch(0))
    except (pa.ArrowException, LookupError, TypeError, ValueError, struct.error):
        return None


def _parsed(entries: Iterator[tuple[str, str]], values: pa.RecordBatch) -> Tree:
    top = Call("")
    calls, paths = [top], set()
    for key, text in entries:
        node: Node
        match key:
            case "call":
                is_chained = text in _ASSOCIATIVE and text == calls[-1].function
                calls.append(calls[-1] if is_chained else Call(text))
                continue
            case "options":
                calls[-1].options = values.column(int(text))[0]
                continue
            case "end":
                node = calls.pop()
                if node is calls[-1]:
                    continue
            case "literal":
                node = Literal(values.column(int(text)))
            case "field_ref":
                node = Column((text,))
            case "nested_field_ref":
                parts = [next(entries, ("", "")) for _ in range(int(text))]
                if any(kind != "field_ref" for kind, _ in parts):
                    raise ValueError(parts)
                node = Column(tuple(name for _, name in parts))
            case _:
                raise ValueError(key)
        if isinstance(node, Column):
            paths.add(node.path)
        calls[-1].arguments.append(node)
    (root,) = top.arguments
    return Tree(root, paths)


def _metadata(schema: pa.Schema) -> Iterator[tuple[str, str]]:
    """Read from the schema's flatbuffer, because `Schema.metadata` drops keys that repeat."""
    message: bytes = schema.serialize().to_pybytes()[8:]

    def number(form: str, at: int) -> int:
        return int(struct.unpack_from(form, message, at)[0])

    def follow(at: int) -> int:
        return at + number("<I", at)

    def member(table: int, index: int) -> int:
        offsets = table - number("<i", table)
        return follow(table + number("<H", offsets + 4 + 2 * index))

    def text(at: int) -> str:
        return message[at + 4 : at + 4 + number("<I", at)].decode()

    # Message.header, and then Schema.custom_metadata.
    pairs = member(member(follow(0), 2), 2)
    for at in range(number("<I", pairs)):
        pair = follow(pairs + 4 + 4 * at)
        yield text(member(pair, 0)), text(member(pair, 1))
