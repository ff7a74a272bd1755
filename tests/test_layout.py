import ast
from collections import Counter
from pathlib import Path

import streamest


def test_no_class_name_is_used_twice():
    trees = (ast.parse(file.read_text()) for file in Path(streamest.__file__).parent.rglob("*.py"))
    classes = (node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    names = Counter(each.name for each in classes if not each.name.startswith("_"))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
