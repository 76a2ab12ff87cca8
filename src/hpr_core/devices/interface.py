"""What the method asks of a device.

A *side* is the columns or the rows. A *lane* is one LP of a batch; a single LP is a batch of one. Vectors are
arrays of shape (groups, extent of a side, lanes in a group), so a single LP's have shape (1, extent, 1).
Everything is in the units of the LP itself: scaling enters only through the `weight` of each row and column,
the square of its scale factor, which multiplies its step size.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from types import ModuleType
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray, Floats, Poll
from hpr_core.cones.table import Cones

# A function of arrays, written in `xp`, that treats each entry by itself. It may write to its arguments,
# and changes nothing else: a device may call it an extra time, to learn what it does.
Formula = Callable[..., Any]
# A device's own types of matrix, of data and of vector.
M = TypeVar("M")
D = TypeVar("D")
V = TypeVar("V")


class Demand(NamedTuple):
    """The size of what a device is opened for."""

    nonzeros: int = 0  # Of A, which a step reads twice, and half of Q's, which it reads once.
    dimension: int = 0
    lanes: int = 1

    @property
    def entries(self) -> int:
        return (self.nonzeros + 3 * self.dimension) * self.lanes

    def bytes(self, lanes: int) -> int:
        """Estimate the peak on the device: two matrices, their transposes, and so many LPs' vectors."""
        return 56 * self.nonzeros + (100 + 200 * lanes) * self.dimension


class LaneData(NamedTuple):
    """Bounds, costs or weights, stored without repeating what the lanes share.

    Entry j is `shared[0, j]` in all lanes if `slots` is None or -1 there, else `table[:, slots[0, j]]`. A
    `shared` with one entry stands for all.
    """

    shared: DeviceArray
    slots: DeviceArray | None = None
    table: DeviceArray | None = None


class Loaded(NamedTuple):
    """A matrix on a device, in the order that it has on the host. It serves only to make others."""

    matrix: Any
    lengths: DeviceArray  # Of its rows, as a vector.


class Fold(IntEnum):
    """How `Device.fold` combines the entries a of a matrix row with the entries v of a vector."""

    ABS_SUM = 0  # sum |a| v
    ABS_MAX = 1  # max |a| v, and 0 for an empty row
    PATTERN = 2  # sum of v where a is not 0
    ROOT_SUM = 3  # sum |a|^(1/4) v


class OverCones(IntEnum):
    """What `Device.over_cones` makes of each cone's entries."""

    PROJECTION = 0  # The nearest point of the cone.
    DEPTH = 1  # In each, how far the point lies inside the cone.
    MAXIMUM = 2  # In each, the largest of them all, which must not be negative.


class Rule(NamedTuple):
    """What one step does with the barred point."""

    reflection: float = 1.0  # w_hat = (1 + reflection) * w_bar - reflection * w
    anchored: bool = True  # Halpern's step: w = (w0 + (t + 1) * w_hat) / (t + 2). Otherwise w = w_hat.
    averaged: bool = False  # `bar` and `move` hold their means over the epoch, not their last values.


class Side(NamedTuple, Generic[M, D, V]):
    """The columns, or the rows, of the LP that is stepped on.

    With p = matrix @ source, and `primal_step`, `dual_step` from the controls:
        columns: bar = clip(now + primal_step * weight * (p - cost), lower, upper);  hat = 2 * bar - now
        rows:    bar = clip(0, now + s * (lower - p), now + s * (upper - p)),  s = dual_step * weight
    Then move = bar - now, and `now` follows the `Rule`. `bar` and `move` are stored only on a step that
    records, which with an averaged rule is every step.
    """

    matrix: M  # From `Device.matrix`: A' for the columns, A for the rows.
    weight: D  # These four are from `Device.data`. The rows' cost is 0.
    lower: D
    upper: D
    cost: D
    source: V  # The rows' `now` for the columns, the columns' `hat` for the rows.
    now: V
    anchor: V
    hat: V  # The rows do not use it.
    bar: V
    move: V


class Coupling(NamedTuple, Generic[M, V]):
    """HPR-QP's vector w, over the columns. Q acts on it in the place of x, which it follows."""

    matrix: M  # Q, from `Device.symmetric`.
    product: V  # matrix @ now. Each y-step renews it.
    now: V
    anchor: V
    bar: V
    move: V


class QuadraticStep(NamedTuple):
    """What Q changes in the columns' step. With s = primal_step * weight, and d for `diagonal`:

        Q = diag(d):     bar = clip(now + s / (1 + s * d) * (p - cost - d * now), lower, upper)
        Q <= diag(d):    bar = clip(now + s / (1 + s * tau * d) * (p - cost - coupling.product), lower, upper)

    In the second case w steps along with x: its move is tau / (1 + tau) * (hat - w), and its bar is w + move.
    These are stored, and w follows the `Rule`, as for a side.
    """

    diagonal: Any  # From `Device.data`, and the same in all lanes.
    coupling: Coupling | None  # None for a diagonal Q.


class ConeStep(NamedTuple, Generic[M, V]):
    """What cones add to the rows' step, which takes their rows for equations at the tips. A cone's `bar` is
    then projected on its dual cone, and follows the `Rule` anew. Only a single LP can have cones."""

    cones: M  # From `Device.cones`.
    now: V  # The rows' `now`, in the cones' order. The rows' own step leaves this copy alone.
    roots: V  # For each nonsymmetric cone, that of its last projection. The next search starts there.


# The rows of the array of controls, which has a column for each lane.
CONTROLS = 4
PRIMAL_STEP, DUAL_STEP, COUNT, TAU = range(CONTROLS)  # sigma, 1 / (sigma * lam), steps since the restart, tau


class Motion(NamedTuple):
    """Sums over one side after a major iteration."""

    move: float  # move^2 / weight
    travel: float  # (bar - anchor)^2 / weight
    coupling: float  # move * other, where the rows get other = A @ (the columns' move); 0 for the columns


class CheckVectors(NamedTuple, Generic[D, V]):
    """The columns, or the rows, of the whole LP, as a check sees them.

    Each has a primal value p (x, or Ax) and a dual value q (cost - A'y, or y). Its `margin` says how
    firmly it is idle. For a column: q if p is on the lower bound, -q on the upper, inf on both, else -|q|.
    For a row: min(p - lower, upper - p) if q is 0, else 0. A check also raises `swing` to
    |product - last_product| and then overwrites `last_value` and `last_product`.
    """

    weight: D
    lower: D
    upper: D
    cost: D
    value: V  # x or y
    product: V  # A'y or Ax
    last_value: V
    last_product: V
    margin: V
    swing: V
    member: V  # One float for each, shared by the lanes: 1 in the working set, else 0.


class Sums(NamedTuple):
    """Sums over one side of the whole LP at a check.

    The *bound of* a dual value is `lower` if the value is positive and `upper` otherwise. A column's q
    counts as a reduced cost if |p - its bound| <= |p|, and else as the column's error. A row's error is
    p - clip(p, lower, upper), and its q always counts. dp and dq are changes since the last check.
    """

    error: float  # error^2
    size: float  # Columns: cost * p. Rows: clip(p, lower, upper)^2.
    support: float  # q * its bound, where q counts and is not 0
    objective_error: float  # |error * value|
    norm: float  # value^2 / weight
    change: float  # weight * (product - last_product)^2
    frozen_error: float  # (1 - member) * weight * min(margin, 0)^2
    # Two candidates d for a Farkas ray: dq, and q without the cost. The gain is d * its bound where that
    # is finite. Elsewhere d is an error, and adds weight * d^2 for a column and d^2 / weight for a row.
    step_ray_gain: float
    step_ray_error: float
    point_ray_gain: float
    point_ray_error: float
    # One candidate for an unbounded ray: dp. Where it heads for a finite bound it is an error, and adds
    # dp^2 / weight for a column and weight * dp^2 for a row.
    descent: float  # -cost * dp
    descent_error: float


class QuadraticSums(NamedTuple):
    """Sums with Q at a check. Qx is then also taken off the columns' `product`."""

    xqx: float = 0.0  # x'Qx
    qx_squares: float = 0.0  # |Qx|^2
    change: float = 0.0  # dx'Q dx


class CheckSums(NamedTuple):
    """What a check tells about one LP."""

    columns: Sums
    rows: Sums
    quadratic: QuadraticSums = QuadraticSums()

    @property
    def sides(self) -> tuple[Sums, Sums]:
        return self.columns, self.rows


class Stepping(NamedTuple):
    """All that a `Stepper` reads and writes."""

    columns: Side
    rows: Side
    controls: DeviceArray
    rule: Rule = Rule()
    q_step: QuadraticStep | None = None
    cone_step: ConeStep | None = None


class Stepper(Protocol):
    """Takes steps on two sides. Each y-step adds one to the COUNT of every lane."""

    def advance(self, steps: int, record: bool = True) -> None:
        """Take whole steps. Without `record`, the last one need not record either."""

    def half_step(self, rows: bool, record: bool) -> None:
        """Take the x-step or the y-step alone, where there are no cones."""


class Device(Protocol):
    """A device holds arrays and runs kernels. Only `get` brings more than a few numbers to the host.

    A *selection* is a flat array of 32-bit indices of rows or columns, in which -1 is padding. Its length is
    a multiple of 8, and it ends in -1. So reading a vector at -1 finds padding too.
    """

    name: str
    xp: ModuleType  # NumPy or CuPy, for formulas. Its reductions are not to be used: `each` has the sums.
    is_host: bool  # Whether `get` is free.
    max_lanes: int
    steps_multiple: int  # Major iterations are cheapest when their length is a multiple of this.
    # A nominal cost model. Schedules rest on it and never on a clock, so that runs repeat bit for bit.
    nanoseconds_per_entry: float
    nanoseconds_per_launch: float  # Within a major iteration.
    nanoseconds_per_call: float  # From Python.

    def group_size(self, count: int) -> int:
        """Return the lanes in a group, for a batch of so many LPs. It is a power of two."""

    def free_memory(self) -> float:
        """Return the free bytes."""

    def make_room(self) -> None:
        """Give back any of the host's memory that is kept only for reuse."""

    def put(self, array: np.ndarray) -> DeviceArray: ...

    def get(self, array: DeviceArray) -> np.ndarray: ...

    def empty(self, shape: Sequence[int], dtype: Any = float) -> DeviceArray: ...

    def zeros(self, shape: Sequence[int]) -> DeviceArray: ...

    def numbers(self, size: int) -> DeviceArray:
        """Return the vector 0, 1, 2 and so on, in 32 bits."""

    def wait(self) -> None:
        """Wait until all work that has been asked for is done."""

    def each(self, formula: Formula, *arrays: DeviceArray) -> list[float]:
        """Apply `formula` to vectors or selections of the same extent, perhaps a piece at a time.

        It returns nothing, or a tuple of arrays. The answer has the sum of each.
        """

    def take(self, vector: DeviceArray, selection: DeviceArray, part: DeviceArray) -> None:
        """Set part[:, k] = vector[:, selection[k]]. The two have the same type, and `part` is contiguous."""

    def scatter(self, part: DeviceArray, selection: DeviceArray, vector: DeviceArray) -> None:
        """Undo `take`. Here `vector` is contiguous."""

    def select(self, member: DeviceArray, lengths: DeviceArray | None) -> DeviceArray:
        """Return the selection whose `member` is 1: ordered to suit their lengths, or else ascending."""

    def load(self, csr: sp.csr_array) -> tuple[Loaded, Loaded]:
        """Return a matrix, which has no stored zeros, and its transpose."""

    def matrix(self, loaded: Loaded, selection: DeviceArray, places: DeviceArray) -> Any:
        """Return the matrix whose row k is row `selection[k]`, with column j moved to `places[j]`."""

    def symmetric(
        self, csr: sp.csr_array, selection: DeviceArray, places: DeviceArray, poll: Poll = bool
    ) -> Any:
        """Return `matrix` for Q, which a device may store densely. So its submatrices must be symmetric."""

    def submatrix(
        self, matrix: Any, selection: DeviceArray, places: DeviceArray, lengths: DeviceArray
    ) -> Any:
        """Do the same from a device matrix, less the columns with place -1. Row i keeps `lengths[0, i]`."""

    def data(self, values: LaneData) -> Any:
        """Return the form that the kernels read."""

    def cones(self, cones: Cones) -> Any:
        """Return the form that the kernels read. It is a named tuple with the same `places`, which are on the
        device. They are -1 for a cone that is left out."""

    def over_cones(self, cones: Any, how: OverCones, vector: DeviceArray) -> None:
        """Replace the cones' entries in a contiguous vector of one lane."""

    def product(self, matrix: Any, vector: DeviceArray, out: DeviceArray) -> None:
        """Set out = matrix @ vector, in every lane."""

    def fold(self, matrix: Any, how: Fold, vector: DeviceArray, out: DeviceArray) -> None:
        """Combine each row with a vector of one lane, like `product`."""

    def dots(self, a: DeviceArray, b: DeviceArray) -> Floats:
        """Return, on the host, the inner product of two contiguous vectors in each lane."""

    def largest(self, vector: DeviceArray) -> float:
        """Return the largest of 0 and the entries of a contiguous vector."""

    def stepper(self, given: Stepping) -> Stepper: ...

    def motion(self, columns: Side, rows: Side, other: DeviceArray) -> Floats:
        """Return a host array of shape (2, lanes, fields of `Motion`): the columns, then the rows."""

    def measure(self, columns: CheckVectors, rows: CheckVectors) -> Floats:
        """Return a host array of shape (2, lanes, fields of `Sums`): the columns, then the rows."""

    def __enter__(self) -> "Device":
        """Begin using the device. All other calls happen inside the `with`."""

    def __exit__(self, *exception: Any) -> None: ...
