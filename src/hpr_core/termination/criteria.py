"""The stopping test, always on the user's own LP. `docs/statuses.md` states it in full."""

import math
import operator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpr_core.arrays import Flags, Floats, dot, lengths_of, of_length
from hpr_core.cones.table import Cones
from hpr_core.problem.model import Model, Point
from hpr_core.problem.precision import SUM_ERROR
from hpr_core.problem.round_off import CANCELLED, larger_bound
from hpr_core.result.progress import Residuals
from hpr_core.runtime.host_matrix import NO_MATRIX, arrays_of, times, transposed_sums
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.termination.cone_pass import over_cones
from hpr_core.termination.errors import Norms, objective_size, relative_errors
from hpr_core.termination.far_cones import FAR_OUT, violation_over_clearance
from hpr_core.termination.matrices import Matrices
from hpr_core.termination.passes import KktSums, in_parts, over_columns, over_rows, slack_duals

OBJECTIVE_ALLOWANCE = 10.0  # How many tolerances the violations may be worth in the objective.
COMPONENTWISE = 10.0  # How many tolerances each row and column may miss by, beside its own terms.
# From this tolerance up, they may miss by its square root, and complementarity is left to the gap.
ROUGH = 1e-6
# Rounding may excuse a residual of so many tolerances: a QP's dual residual and gap, and any other.
EXCUSED_IN_QP, EXCUSED, MOST_EXCUSED = 1e5, 1e3, 1e-3
LAG, SHARP = 1e3, 1e-9  # Components lag if their error is so many times that of the norms, and over this.
SWAMPED = "rounding error"
_CULPRITS = (
    "primal residual",
    "dual residual",
    "gap",
    "objective error",
    "error in {row}",
    "error in column {column}",
    "dual of the slack {slack}",
    SWAMPED,
)
_IN_ROW, _IN_COLUMN = 4, 5  # Among the culprits.
_NONE_BLANK = np.zeros(0, bool)


@dataclass(eq=False, slots=True)
class AssessedPoint:
    """A point with its true errors. `culprit` names the worst, and `error` is its size.

    It `passes` if each error is within the tolerance, or under the bound on its own rounding.
    """

    x: Floats
    y: Floats
    z: Floats
    objective: float
    dual_objective: float
    residuals: Residuals
    error: float
    culprit: str
    passes: bool
    dual_error: float  # The norm, in the costs' own units.
    sizes: Floats  # Of the terms in each reduced cost.
    componentwise_error: float  # The largest of any row or column, beside its own terms.
    bought: float  # What the rows' violations gain in the objective, to first order.
    lagging_side: int  # 1 if the culprit is a column's own error, -1 if it is a row's, and otherwise 0.

    @property
    def components_lag(self) -> bool:
        """Whether some small row or column is far less accurate than the norms."""
        return self.componentwise_error > max(LAG * max(self.residuals), SHARP)


class TerminationCriteria:
    def __init__(
        self,
        model: Model,
        tolerance: float,
        ranks: Ranks,
        team: Team,
        matrices: Matrices,
        is_literal: bool = True,
    ) -> None:
        """Set up the test. If `is_literal`, bounds or costs that are all tiny are taken for small units."""
        self.model, self.tolerance, self.matrices = model, tolerance, matrices
        self.ranks, self.team, self.is_literal = ranks, team, is_literal
        self._buffers: tuple[Floats, Floats] | None = None  # Fresh memory costs more than a pass over it.
        survey = model.survey
        bounds_norm, costs_norm = survey.bounds_norm, ranks.first(survey.costs_norm)
        if ranks.size > 1:
            bounds_norm = math.hypot(*ranks.gather(bounds_norm))
        self.norms = Norms(bounds_norm, costs_norm, model.offset)
        # The "1 +" of the paper's test would pass anything in an LP whose numbers are all tiny.
        self.primal_unit = _unit(max(self.norms.bounds, survey.largest_box), is_literal)
        qx_norm = 0.0 if model.Q is None else matrices.largest_quadratic_sum * self.primal_unit
        self.dual_unit = _unit(max(self.norms.costs, qx_norm), is_literal)
        self.componentwise_tolerance, self.is_strict = componentwise_tolerance(tolerance), tolerance < ROUGH
        self.may_be_all_round_off = min(self.primal_unit, self.dual_unit) <= CANCELLED and is_literal
        self.bound_noise = CANCELLED * self.primal_unit
        self.denoised = matrices.denoised(model)  # Certificates hold for this problem.
        self.has_round_off = matrices.a_has_round_off or (matrices.q_has_round_off and model.Q is not None)
        curved = NO_MATRIX.values if model.Q is None else matrices.quadratic_sums
        if self.primal_unit != self.dual_unit:
            curved = curved * (self.primal_unit / self.dual_unit)
        has_round_off = self.has_round_off or survey.tiny
        self._row_units = self.primal_unit, self._blank_rows if self.has_round_off else _NONE_BLANK
        self._col_units = self.dual_unit, curved, self._blank_columns if has_round_off else _NONE_BLANK

    @cached_property
    def _blank_rows(self) -> Flags:
        """A row that holds nothing but round-off is not in small units."""
        return lengths_of(self.denoised.A.indptr) == 0

    def _row_scales(self) -> Floats:
        """Return each row's scale, which is under 1 where it is in small units."""
        return np.where(self._blank_rows, 1.0, np.minimum(1.0, self.matrices.row_sums))

    @cached_property
    def _blank_columns(self) -> Flags:
        c, Q = self.model.c, self.denoised.Q
        is_blank = (c != 0) & (np.abs(c) <= CANCELLED * self.dual_unit)
        if np.count_nonzero(is_blank) or self.has_round_off:
            is_blank = (is_blank | (c == 0)) & (self.matrices.col_sums == 0)
            if Q is not None:
                is_blank &= lengths_of(Q.indptr) == 0
        return is_blank

    @cached_property
    def far_bound(self) -> float:
        """The size from which bounds are left out at first, or infinity."""
        return self.model.left_out_from(self.ranks.max)

    @cached_property
    def row_noise(self) -> Floats:
        """The round-off that each row's bounds may hold."""
        return self.bound_noise * self._row_scales()

    @cached_property
    def col_noise(self) -> Floats:
        """The same for each cost."""
        units = np.where(self._blank_columns, 1.0, np.minimum(1.0, self.matrices.col_sums))
        return CANCELLED * self.dual_unit * units

    def residuals(
        self,
        violation: float,
        activity: float,
        dual_error: float,
        primal: float,
        dual: float,
        qx_norm: float = 0.0,
    ) -> Residuals:
        return Residuals(*relative_errors(self.norms, violation, activity, dual_error, primal, dual, qx_norm))

    def allowed_violations(self, x: Floats) -> tuple[float, Floats]:
        """Return the most that passes near x: as a norm, and in each row."""
        sizes = self.primal_unit * self._row_scales()
        sizes += np.maximum(self.matrices.of_rows(x), larger_bound(*self.model.bounds[0]))
        in_all = self.tolerance * (1 + self.norms.bounds)
        return in_all, np.minimum(in_all, self.componentwise_tolerance * sizes)

    def term_sizes(self, point: Point) -> Floats:
        """Return what the primal and the dual residual would be if none of their terms cancelled."""
        model, rows, columns = (self.model, self.matrices.of_rows(point.x), self.matrices.of_columns(point.y))
        if model.Q is not None:
            columns = columns + self.matrices.of_quadratic(point.x)
        inside = model.nearest_allowed(times(model.A, point.x))
        terms, activity = np.sqrt(self.ranks.total(dot(rows, rows), dot(inside, inside)))
        return np.array(self.residuals(terms, activity, math.sqrt(dot(columns, columns)), 0.0, 0.0)[:2])

    def objective_error(self, weighted_violation: float, primal: float, dual: float) -> float:
        """Return the violations weighted by their duals, which cannot cancel as they do in the gap."""
        size = self.primal_unit * self.dual_unit + objective_size(self.norms, primal, dual)
        return max(weighted_violation / OBJECTIVE_ALLOWANCE, abs(primal - dual)) / size

    def assess(self, x: Floats, y: Floats) -> AssessedPoint:
        """Put a point to the test. All ranks call this together."""
        model, ranks, team, tolerance = self.model, self.ranks, self.team, self.tolerance
        x, (m, n), A = model.within_bounds(ranks.first(x)), model.A.shape, arrays_of(model.A)
        signed, z, sizes = np.empty(len(of_length(y, m))), np.empty(n), np.empty(n)
        slacks, products = self._buffers = self._buffers or (np.empty(m), np.empty((n, 3)))
        given: tuple = (*A, model.row_lower, model.row_upper, x, y, signed, slacks, *self._row_units)
        rows = in_parts(over_rows, given, model.linear_rows, model.entries, team)
        if model.cones:
            rows = self._with_cones(rows, model.cones, x, y, signed, slacks)
        products = ranks.sum(transposed_sums(model.A, signed, team, products))
        Q, is_strict = NO_MATRIX if model.Q is None else arrays_of(model.Q), self.is_strict
        given = (Q, model.c, model.col_lower, model.col_upper, x, products, z, sizes, self._col_units)
        columns = in_parts(over_columns, (*given, self.primal_unit, is_strict), n, 4 * n + len(Q[2]), team)
        slack_row, slack = 0, 0.0
        if is_strict and m:
            slack = slacks.item(slack_row := slack_duals(*A, signed, sizes, rows.worst, slacks))
        if ranks.size > 1:  # All must decide alike.
            rows, columns = KktSums._make((*ranks.total(*rows[:-2]), *rows[-2:])), ranks.first(columns)

        xqx, qx_norm = columns.xqx, columns.qx_squares**0.5
        primal, dual = columns.size + xqx / 2, rows.support + columns.support - xqx / 2
        residuals = self.residuals(rows.error**0.5, rows.size**0.5, columns.error**0.5, primal, dual, qx_norm)
        weighted = rows.weighted_violation + columns.weighted_violation
        in_norms = *residuals, self.objective_error(weighted, primal, dual)
        # Norms hide small rows and columns, so each is also held to its own terms, far above its rounding.
        # Their errors count in full where they alone fail a point. Otherwise the norms say more of it.
        (worst,) = ranks.largest(max(rows.worst, columns.worst, slack))
        is_decisive = worst > self.componentwise_tolerance and _worst(in_norms)[0] <= tolerance
        weight = tolerance / self.componentwise_tolerance if is_decisive else math.sqrt(tolerance)
        # Where x and y have run so far that rounding swamps the costs, small errors are luck.
        swamp = SUM_ERROR * rows.terms / (self.primal_unit * self.dual_unit + columns.terms + abs(xqx))
        if model.cones:
            swamp = max(swamp / MOST_EXCUSED, self._far_cones(rows, x))
        in_components = weight * rows.worst, weight * columns.worst, weight * slack
        error, kind = _worst((*in_norms, *in_components, swamp if swamp > 1 else 0.0))
        if "{" in (culprit := _CULPRITS[kind]):
            where = f" on rank {ranks.rank}" if ranks.size > 1 else ""
            row, column = model.row_name(int(rows.worst_index)) + where, f"{columns.worst_index:.0f}"
            culprit = culprit.format(row=row, column=column, slack=model.row_name(slack_row) + where)
        if ranks.size > 1:
            error, culprit, kind = max(ranks.gather((error, culprit, kind)))
        passes = error <= tolerance or (
            self._is_all_rounding(rows, columns, residuals, primal, dual)
            and worst <= self.componentwise_tolerance
            and swamp <= 1
        )
        objectives = model.offset + primal, model.offset + dual
        side = (kind == _IN_COLUMN) - (kind == _IN_ROW)
        details: tuple = columns.error**0.5, sizes, worst, rows.bought, side
        return AssessedPoint(x, signed, z, *objectives, residuals, error, culprit, passes, *details)

    def _with_cones(self, rows: KktSums, cones: Cones, x: Floats, *by_row: Floats) -> KktSums:
        """Add the cones to the sums of the linear rows. `by_row` has y and the two vectors to fill in."""
        model, first, (starts, *entries) = self.model, self.model.linear_rows, arrays_of(self.model.A)
        given = starts[first:], *entries, model.row_lower[first:], x, *(vector[first:] for vector in by_row)
        room = self.primal_unit, cones, np.empty((2, cones.rows))
        own = in_parts(over_cones, (*given, *room), len(cones.starts) - 1, model.entries, self.team)
        worst = max(rows[-2:], (own.worst, first + own.worst_index))
        return KktSums._make((*map(operator.add, rows[:-2], own[:-2]), *worst))

    def _far_cones(self, rows: KktSums, x: Floats) -> float:
        bounds = max(self.norms.bounds, self.model.survey.largest_box)
        if not math.sqrt(rows.size) > FAR_OUT * bounds:
            return 0.0
        return violation_over_clearance(self.model, x, math.sqrt(rows.error), bounds, self.primal_unit)

    def _is_all_rounding(
        self, rows: KktSums, columns: KktSums, residuals: Residuals, primal: float, dual: float
    ) -> bool:
        """Return whether the norms pass once each error under its own rounding is 0, and are small."""
        tolerance, unit = self.tolerance, self.primal_unit * self.dual_unit
        most_in_rows = max(tolerance, min(MOST_EXCUSED, EXCUSED * tolerance))
        most = most_in_rows if self.model.Q is None else min(MOST_EXCUSED, EXCUSED_IN_QP * tolerance)
        excess = self.residuals(
            rows.excess**0.5, rows.size**0.5, columns.excess**0.5, 0, 0, columns.qx_squares**0.5
        )
        blur = SUM_ERROR * (rows.terms + columns.terms + columns.quadratic_terms)
        weighted = rows.weighted_violation + columns.weighted_violation
        missed = max(abs(primal - dual), weighted / OBJECTIVE_ALLOWANCE)
        return (
            max(excess) <= tolerance
            and missed <= tolerance * (unit + objective_size(self.norms, primal, dual)) + blur
            and residuals.primal <= most_in_rows
            and max(residuals.dual, abs(primal - dual) / (unit + abs(primal) + abs(dual))) <= most
        )


def componentwise_tolerance(tolerance: float) -> float:
    """Return what each row and column may miss by, as a share of its own terms."""
    return COMPONENTWISE * tolerance if tolerance < ROUGH else math.sqrt(tolerance)


def _unit(size: float, is_literal: bool) -> float:
    return min(1.0, size) if size > (0.0 if is_literal else CANCELLED) else 1.0


def _worst(errors: tuple[float, ...]) -> tuple[float, int]:
    """Return the first of the largest, and its place. NaN counts as infinite."""
    if math.isnan(sum(errors)):
        errors = tuple(math.inf if math.isnan(error) else error for error in errors)
    return (worst := max(errors)), errors.index(worst)
