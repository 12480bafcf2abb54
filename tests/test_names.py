"""A reader who searches for a class finds one."""

import ast
from collections import Counter
from pathlib import Path

import respbench


def test_no_two_classes_share_a_name():
    files = Path(respbench.__file__).parent.rglob("*.py")
    nodes = (node for file in files for node in ast.parse(file.read_bytes()).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
