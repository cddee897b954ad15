"""The ways in which tables become one. Each gives the merged table."""

import pytest

import vlcc


def in_folder(tables, folder, **options):
    for number, table in enumerate(tables):
        vlcc.write(table, folder / f"{number}.vlcc")
    return vlcc.open(folder, **options)


def appended(tables, folder, **options):
    for table in tables:
        vlcc.write(table, folder, append=True, **options)
    return vlcc.open(folder, **options)


def converted(tables, folder, **options):
    sources = [folder / f"{number}.vlcc" for number in range(len(tables))]
    for table, source in zip(tables, sources, strict=True):
        vlcc.write(table, source)
    vlcc.convert(sources, folder / "all.arrow", **options)
    vlcc.convert(folder / "all.arrow", folder / "all.vlcc")
    return vlcc.open(folder / "all.vlcc")


def in_one_file(tables, folder):
    with vlcc.Writer(folder / "all.vlcc") as writer:
        for table in tables:
            writer.write(table)
    return vlcc.open(folder / "all.vlcc")


# One file takes only batches of the same types.
of_any_types = pytest.mark.parametrize("merged", [in_folder, appended, converted])
in_every_way = pytest.mark.parametrize("merged", [in_folder, appended, converted, in_one_file])
