import io
import math

from hpr_core import Progress, Residuals
from hpr_core.cli.progress import display


class Terminal(io.StringIO):
    def isatty(self):
        return True


def at(seconds, error=1e-3):
    return Progress(int(1000 * seconds), seconds, 5.0, 5.0, Residuals(error / 2, error, 0.0))


def test_a_terminal_gets_one_line_that_fills_and_is_wiped():
    with display(stream := Terminal(), 1e-8) as show:
        for second, error in enumerate([math.nan, 50.0, 9e-5, 0.0]):
            assert show(at(second, error)) is None
    *lines, wipe = filter(None, stream.getvalue().split("\r"))
    assert [line.count("#") for line in lines] == [0, 0, 8, 16]
    assert max(map(len, lines)) < 80
    assert wipe == " " * len(lines[-1])


def test_a_pipe_gets_few_plain_lines():
    with display(stream := io.StringIO(), 1e-8) as show:
        show(at(0.5))
        assert stream.getvalue() == ""
        for tenth in range(10, 36_000):
            show(at(tenth / 10))
    assert 30 < stream.getvalue().count("iterations") == stream.getvalue().count("\n") < 100
    assert "\r" not in stream.getvalue()
