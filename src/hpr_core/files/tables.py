"""A result as tables by name, which both file formats show."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from hpr_core.arrays import Floats
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result
from hpr_core.result.status import Status

RANGE_FIELDS = ("basis", "value", "dual", "given", "lower", "upper")
RangeTable = Iterable[tuple[Any, ...]]  # For each column, or each row: its name and those fields.


class Table(NamedTuple):
    """The columns or the rows of an LP."""

    names: Sequence[str]
    values: Floats  # x, or the activity A @ x.
    duals: Floats  # z, or y.
    ray: Floats | None

    def lines(self) -> Iterator[tuple[str, float, float, float | None]]:
        ray = [None] * len(self.names) if self.ray is None else self.ray.tolist()
        return zip(self.names, self.values.tolist(), self.duals.tolist(), ray, strict=True)


def names_of(lp: LinearProgram) -> tuple[Sequence[str], Sequence[str]]:
    """Return the names of the columns and of the rows."""
    if lp.col_names is None or lp.row_names is None:
        raise ValueError("a solution file needs an LP with row_names and col_names")
    return lp.col_names, lp.row_names


def columns_and_rows(lp: LinearProgram, result: Result) -> tuple[Table, Table]:
    col_names, row_names = names_of(lp)
    col_ray, row_ray = (None, result.ray) if result.status is Status.INFEASIBLE else (result.ray, None)
    return Table(col_names, result.x, result.z, col_ray), Table(row_names, lp.A @ result.x, result.y, row_ray)
