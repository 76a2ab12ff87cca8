"""The script behind `highs_process.py`. It answers requests until its parent closes the pipes, or dies."""

import importlib
import os
import signal
import sys
from contextlib import suppress
from typing import Any

from hpr_core.crossover import lifeline
from hpr_core.crossover.pipes import receive, send


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # A terminal sends Ctrl-C here too, but the parent decides.
    for end in sys.argv[1:]:
        lifeline.hang_on(int(end))
    os.chdir(os.sep)  # Or the folder of the first call would stay in use.
    with open(0, "rb", 0) as requests, open(os.dup(1), "wb", 0) as answers, suppress(EOFError):
        os.dup2(2, 1)  # Whatever HiGHS prints must stay out of the answers.
        with suppress(Exception):  # While the parent still solves. `answer_to` tells it of a failure.
            importlib.import_module("hpr_core.crossover.highs_tasks")
        while True:
            send(answers, answer_to(*receive(requests)))


def answer_to(task: str, lp: tuple[Any, ...], arguments: tuple[Any, ...]) -> tuple[str | None, Any]:
    """Return the reason for a failure, or None, and the answer."""
    try:
        from hpr_core.crossover import highs_tasks  # If HiGHS does not load, the parent is told why.

        return None, getattr(highs_tasks, task)(highs_tasks.LP(*lp), *arguments)
    except Exception as error:
        return str(error) or type(error).__name__, None


if __name__ == "__main__":
    serve()
