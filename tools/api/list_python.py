"""Prints what a package and its subpackages export, a line each, without importing them.

Arguments: the package's folder, and its last listing. A signature in that is printed again for as
long as every call that it allowed still works.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

Function = ast.FunctionDef | ast.AsyncFunctionDef


def read(package: Path, module: str) -> list[ast.stmt]:
    stub = package / f"{module}.pyi"
    path = stub if stub.exists() else stub.with_suffix(".py")
    return ast.parse(path.read_text(encoding="utf-8")).body


def assigned(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.Assign):
        return [ast.unparse(target) for target in statement.targets]
    return [ast.unparse(statement.target)] if isinstance(statement, ast.AnnAssign) else []


def definitions(package: Path, module: str, name: str) -> Iterator[ast.stmt]:
    """Follows relative imports. An overloaded function has several definitions."""
    for statement in read(package, module):
        if isinstance(statement, ast.ImportFrom) and statement.level == 1 and statement.module:
            for alias in statement.names:
                if (alias.asname or alias.name) == name:
                    yield from definitions(package, statement.module, alias.name)
        elif name in [getattr(statement, "name", None), *assigned(statement)]:
            yield statement


def describe(path: str, statement: ast.stmt) -> Iterator[str]:
    if isinstance(statement, Function):
        marks = "".join(f" @{ast.unparse(mark)}" for mark in statement.decorator_list)
        result = ast.unparse(statement.returns) if statement.returns else "Any"
        yield f"{path}({ast.unparse(statement.args)}) -> {result}{marks}"
    elif isinstance(statement, ast.ClassDef):
        yield f"{path}: class({', '.join(map(ast.unparse, statement.bases))})"
        for member in statement.body:
            for name in [member.name] if isinstance(member, Function) else assigned(member):
                if not name.startswith("_") or (name.endswith("__") and name != "__module__"):
                    yield from describe(f"{path}.{name}", member)
    elif isinstance(statement, ast.AnnAssign):
        yield f"{path}: {ast.unparse(statement.annotation)}"
    else:
        yield path


def parameters(function: ast.FunctionDef) -> dict[str, tuple[object, set[str], str | None]]:
    """Each one's position or kind, the types that it takes, and its default."""
    given = function.args
    placed = given.posonlyargs + given.args
    defaults = [None] * (len(placed) - len(given.defaults)) + list(given.defaults)
    listed: list[tuple[object, ast.arg | None, ast.expr | None]] = [
        *zip(range(len(placed)), placed, defaults, strict=True),
        *(("keyword", *pair) for pair in zip(given.kwonlyargs, given.kw_defaults, strict=True)),
        ("*", given.vararg, ast.Tuple([])),
        ("**", given.kwarg, ast.Tuple([])),
    ]
    return {
        each.arg: (
            (kind, each in given.posonlyargs),
            set(ast.unparse(each.annotation).split(" | ") if each.annotation else []),
            None if default is None else ast.unparse(default),
        )
        for kind, each, default in listed
        if each
    }


def covers(line: str, earlier: str) -> bool:
    """Whether a signature differs from the earlier only by optional parameters and wider types."""
    (head, _, result), (earlier_head, arrow, earlier_result) = (
        each.rpartition(") -> ") for each in (line, earlier)
    )
    if not arrow or (head.split("(")[0], result) != (earlier_head.split("(")[0], earlier_result):
        return False
    parsed = (ast.parse(f"def f({it.partition('(')[2]}): ...").body for it in (head, earlier_head))
    now, then = (parameters(it) for (it,) in parsed if isinstance(it, ast.FunctionDef))
    return all(
        default is not None for name, (*_, default) in now.items() if name not in then
    ) and all(
        name in now and (kind, default) == now[name][::2] and types <= now[name][1]
        for name, (kind, types, default) in then.items()
    )


def exported(root: Path) -> Iterator[str]:
    for package in (path.parent for path in root.rglob("__init__.py")):
        prefix = ".".join(package.relative_to(root.parent).parts)
        (exports,) = definitions(package, "__init__", "__all__")
        assert isinstance(exports, ast.Assign)
        for name in ast.literal_eval(exports.value):
            found = list(definitions(package, "__init__", name))
            if not found:
                sys.exit(f"cannot find where {prefix}.{name} is defined")
            for statement in found:
                yield from describe(f"{prefix}.{name}", statement)


def main() -> None:
    listed = Path(sys.argv[2]).read_text(encoding="utf-8").splitlines()
    for line in exported(Path(sys.argv[1])):
        print(line, *(earlier for earlier in listed if covers(line, earlier)), sep="\n")


if __name__ == "__main__":
    main()
