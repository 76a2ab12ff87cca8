"""`Workspace`: all that outlives a solve.

There is one rule. An item is stored with its *source*, the data that it was computed from, and is valid for
that source alone. The solver changes no matrix in place, so a matrix can be its own name. An item that a
`Result` carries must not hold the matrices, and names their checksum instead.
"""

from typing import Any, Generic, NamedTuple, TypeVar

import scipy.sparse as sp

from hpr_core.arrays import Floats
from hpr_core.barrier.variables import Interior
from hpr_core.costs.choices import Handover
from hpr_core.devices.interface import Device
from hpr_core.factorisation.analysis import Analysis
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.factorisation.search import Search
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.preparation.uploaded import Uploaded
from hpr_core.problem.model import Point
from hpr_core.problem.quadratic import Convexity
from hpr_core.runtime.team import Team
from hpr_core.termination.matrices import Matrices

T = TypeVar("T")


class Item(NamedTuple, Generic[T]):
    """The name of something in a workspace. A `Solver` or a batch holds all, and a `Result` those carried."""

    name: str
    is_carried: bool = False


class Effort(NamedTuple):
    """What the last solve that did any work says about the next. It steers choices and proves nothing."""

    work: float = 0.0  # Nominal nanoseconds that a cold solve takes.
    inv_primal_weight: float | None = None  # None if it took no first-order steps.
    barrier_paid: bool = False
    was_stopped: bool = False
    norms: tuple[float, ...] = ()  # Of its bounds and its costs.


class Checkpoint(NamedTuple):
    """Where a limit stopped a solve. A solve of the same problem that starts from its result resumes here."""

    attempts_made: frozenset[str]
    matrix_checksum: int  # Of the reduced problem, to which the rest belongs.
    first_order_work: float
    handover: Handover
    first_order_point: Point | None
    interior: Interior | None


# Each item, with its source.
TEAM: Item[Team] = Item("team")  # The number of threads.
NEGATED_Q: Item[sp.csr_array] = Item("negated Q")  # The Q of a maximisation.
ALL_ROWS: Item[sp.csr_array] = Item("all rows")  # A, G and the checksum of the cones.
CONVEXITY: Item[Convexity] = Item("convexity")  # Q, and Q without round-off.
MATRICES: Item[Matrices] = Item("matrices")  # A, and the convexity.
SCALED_MATRIX: Item[ScaledMatrix] = Item("scaled matrix")  # A and Q without presolve, and the team.
KKT_SYSTEM: Item[KktSystem] = Item("KKT system")  # The checksum of their patterns.
WILL_SOLVE_AGAIN: Item[bool] = Item("will solve again")  # None. Only then are the next two kept.
GPU: Item[Device] = Item("GPU")  # The option `device`.
UPLOADED: Item[Uploaded] = Item("uploaded")  # That GPU, and the checksums of the reduced A and Q.
HAS_SOLVED: Item[bool] = Item("has solved")  # None.
WEIGHTS: Item[tuple[Floats, Floats] | None] = Item("weights", True)  # The checksum of the reduced A.
ANALYSIS: Item[Analysis | Search | None] = Item("analysis", True)  # That of the reduced patterns.
CHECKPOINT: Item[Checkpoint] = Item("checkpoint", True)  # That of the whole problem.
EFFORT: Item[Effort] = Item("effort", True)  # None.

Stored = dict[str, tuple[tuple, Any]]


class Workspace:
    """Between solves it holds no thread."""

    def __init__(self, held: Stored | None = None, carried: Stored | None = None) -> None:
        self._items: tuple[Stored, Stored] = {} if held is None else held, carried or {}

    def get(self, item: Item[T], *source: object) -> T | None:
        """Return the item if it was computed from this source. Without a source, return any that is there."""
        if (stored := self._items[item.is_carried].get(item.name)) is None:
            return None
        for old, new in zip(stored[0], source, strict=False):
            if not (old is new or (type(old) in (int, str) and old == new)):
                return None
        return stored[1]

    def put(self, item: Item[T], value: T, *source: object) -> T:
        """Store the item in place of any earlier one, and return it."""
        self._items[item.is_carried][item.name] = source, value
        return value

    def drop(self, *items: Item) -> None:
        for item in items:
            self._items[item.is_carried].pop(item.name, None)

    def team(self, threads: int | None) -> Team:
        return self.get(TEAM, threads) or self.put(TEAM, Team(threads), threads)

    def starting_from(self, earlier: "Workspace | None") -> "Workspace":
        """Return a view for one solve. It shares what is held here, and carries what `earlier` does."""
        return Workspace(self._items[0], earlier._items[1].copy() if earlier else None)

    def for_subproblem(self) -> "Workspace":
        """Return a copy of what is held, so that a subproblem can use it and replace none of it."""
        return Workspace(self._items[0].copy())

    def for_result(self) -> "Workspace | None":
        """Return the carried items alone, if there are any."""
        return Workspace(None, self._items[1]) if self._items[1] else None
