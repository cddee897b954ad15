"""Runs the examples of the manual: all of a page in one namespace, in an empty directory."""

import re

import pytest
from support import ROOT


@pytest.mark.parametrize(
    ("page", "fixtures"),
    [
        ("python.md", ["s3"]),
        ("keys.md", []),
        ("engines.md", ["ray"]),
        ("object-storage.md", ["s3"]),
        ("spark.md", ["spark"]),
        ("training.md", ["torch", "datasets"]),
    ],
)
def test_examples(page, fixtures, request, tmp_path, monkeypatch):
    for fixture in fixtures:
        request.getfixturevalue(fixture)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    text = (ROOT / "docs" / page).read_text()
    examples = list(re.finditer(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    assert examples
    names = {}
    for example in examples:
        lines_before = "\n" * text.count("\n", 0, example.start(1))
        exec(compile(lines_before + example[1], page, "exec"), names)
