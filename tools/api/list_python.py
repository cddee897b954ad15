"""Prints what a package and its subpackages export, a line each, without importing them."""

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


def main() -> None:
    root = Path(sys.argv[1])
    for package in (path.parent for path in root.rglob("__init__.py")):
        prefix = ".".join(package.relative_to(root.parent).parts)
        (exports,) = definitions(package, "__init__", "__all__")
        assert isinstance(exports, ast.Assign)
        for name in ast.literal_eval(exports.value):
            found = list(definitions(package, "__init__", name))
            if not found:
                sys.exit(f"cannot find where {prefix}.{name} is defined")
            for statement in found:
                print(*describe(f"{prefix}.{name}", statement), sep="\n")


if __name__ == "__main__":
    main()
