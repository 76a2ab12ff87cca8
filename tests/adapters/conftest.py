from typing import Any, NamedTuple

import pytest

import hpr_core


class Call(NamedTuple):
    lp: hpr_core.LinearProgram
    options: dict[str, Any]
    result: hpr_core.Result


@pytest.fixture
def calls(monkeypatch):
    """Every call that reaches the core during the test."""
    seen, solve = [], hpr_core.solve

    def recording(lp, **options):
        seen.append(Call(lp, options, solve(lp, **options)))
        return seen[-1].result

    monkeypatch.setattr(hpr_core, "solve", recording)
    return seen
