"""A search for a constant finds one meaning."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def constants(path):
    for statement in ast.parse(path.read_text("utf-8")).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            names = (
                node for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store)
            )
            yield from (
                name.id.lstrip("_") for name in names if isinstance(name, ast.Name) and name.id.isupper()
            )


def test_no_constant_is_defined_twice():
    paths = [*ROOT.glob("src/**/*.py"), *ROOT.glob("hpr_backends/**/*.py")]
    counts = Counter(name for path in paths for name in constants(path))
    assert len(counts) > 500
    assert [name for name, count in counts.items() if count > 1 and len(name) > 1] == []
