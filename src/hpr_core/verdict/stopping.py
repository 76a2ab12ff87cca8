"""The stopping test, always on the user's own LP. `docs/statuses.md` states it in full."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpr_core.arrays import Flags, Floats, dot, finite_part, lengths_of
from hpr_core.problem.model import Model, Point, bound_of
from hpr_core.problem.precision import SUM_ERROR
from hpr_core.problem.round_off import CANCELLED, far_out, larger_bound, opened
from hpr_core.result.progress import Residuals
from hpr_core.runtime.host_matrix import NO_MATRIX, arrays_of, times, transposed_times
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.verdict.errors import Norms, objective_size, relative_errors
from hpr_core.verdict.magnitudes import Magnitudes
from hpr_core.verdict.passes import LineSums, in_parts, over_columns, over_rows

OBJECTIVE_ALLOWANCE = 10.0  # How many tolerances the violations may be worth in the objective.
DUAL_NOISE = 0.1  # Of the tolerance: such a dual hardly shows in the dual residual, but does in the gap.
# An error under the bound on its own rounding is met, up to so many tolerances of the problem's own numbers.
# Rows get fewer, since a conflict between them would show nowhere else. So does an LP, which has no weights.
EXCUSED, EXCUSED_IN_ROWS, MOST_EXCUSED = 1e5, 1e3, 1e-3
SWAMPED = "rounding error"
_CULPRITS = (
    "primal residual",
    "dual residual",
    "gap",
    "objective error",
    "error in row {row}",
    "error in column {column}",
    SWAMPED,
)
_NONE_BLANK = np.zeros(0, bool)


@dataclass(eq=False, slots=True)
class Assessment:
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
    leans_on_rows: bool  # It passes only by the rounding in the rows' terms, which another point may avoid.
    dual_error: float  # The norm, in the costs' own units.
    terms: Floats  # The size of the terms in each reduced cost.


class StoppingTest:
    def __init__(
        self,
        model: Model,
        tolerance: float,
        ranks: Ranks,
        team: Team,
        magnitudes: Magnitudes,
        is_literal: bool = True,
    ) -> None:
        """If all of an LP's bounds or costs are tiny, they are taken for small units if it `is_literal`."""
        self.model, self.tolerance, self.magnitudes = model, tolerance, magnitudes
        self.ranks, self.team, self.is_literal = ranks, team, is_literal
        survey = model.survey
        bounds_norm, costs_norm = survey.bounds_norm, ranks.first(survey.costs_norm)
        if ranks.size > 1:
            bounds_norm = math.hypot(*ranks.gather(bounds_norm))
        self.norms = Norms(bounds_norm, costs_norm, model.offset)
        # The "1 +" of the paper's test would pass anything in an LP whose numbers are all tiny.
        self._primal_unit = _unit(max(self.norms.bounds, survey.largest_box), is_literal)
        pull = 0.0 if model.Q is None else magnitudes.largest_curvature * self._primal_unit
        self._dual_unit = _unit(max(self.norms.costs, pull), is_literal)
        self._slope = self.norms.costs or pull  # The least that the dual residual must not hide.
        self._rounding = SUM_ERROR + (0.0 if model.Q is None else magnitudes.curvature.error)
        self.may_be_all_round_off = min(self._primal_unit, self._dual_unit) <= CANCELLED and is_literal
        self.bound_noise = CANCELLED * self._primal_unit
        self.meant = model.with_matrix(magnitudes.cleaned.meant)  # Certificates hold for this LP.
        if model.Q is not None and magnitudes.curvature.meant is not magnitudes.curvature.given:
            self.meant = replace(self.meant, Q=magnitudes.curvature.meant)
        self.may_have_ray = self.meant.Q is not None and costs_norm > 0  # A QP, until that is ruled out.
        curved = NO_MATRIX.values if model.Q is None else magnitudes.curvature_sums
        if self._primal_unit != self._dual_unit:
            curved = curved * (self._primal_unit / self._dual_unit)
        has_round_off = self.meant is not model or survey.tiny
        self._row_units = self._primal_unit, self._blank_rows if self.meant is not model else _NONE_BLANK
        self._col_units = self._dual_unit, curved, self._blank_columns if has_round_off else _NONE_BLANK

    @cached_property
    def _blank_rows(self) -> Flags:
        """A line that holds nothing but round-off is not in small units."""
        return lengths_of(self.meant.A.indptr) == 0

    def _row_scales(self) -> Floats:
        """Under 1 where a row is in small units."""
        return np.where(self._blank_rows, 1.0, np.minimum(1.0, self.magnitudes.row_sums))

    @cached_property
    def _blank_columns(self) -> Flags:
        c, Q = self.model.c, self.meant.Q
        is_blank = (c != 0) & (np.abs(c) <= CANCELLED * self._dual_unit)
        if np.count_nonzero(is_blank) or self.meant is not self.model:
            is_blank = (is_blank | (c == 0)) & (self.magnitudes.col_sums == 0)
            if Q is not None:
                is_blank &= lengths_of(Q.indptr) == 0
        return is_blank

    @cached_property
    def relaxed(self) -> Model:
        """`meant`, without the bounds that stand for none."""
        if not any(self.ranks.gather(self.model.survey.huge)):
            return self.meant
        if (far := far_out(self.meant.bounds, self.ranks.max)) == np.inf:
            return self.meant
        return self.meant.with_bounds(*(opened(*side, far) for side in self.meant.bounds))

    @cached_property
    def row_noise(self) -> Floats:
        """The round-off that each row's bounds may hold."""
        return self.bound_noise * self._row_scales()

    @cached_property
    def col_noise(self) -> Floats:
        """The same for each cost."""
        units = np.where(self._blank_columns, 1.0, np.minimum(1.0, self.magnitudes.col_sums))
        return CANCELLED * self._dual_unit * units

    def residuals(
        self,
        violation: float,
        activity: float,
        dual_error: float,
        primal: float,
        dual: float,
        pull: float = 0.0,
    ) -> Residuals:
        return Residuals(*relative_errors(self.norms, violation, activity, dual_error, primal, dual, pull))

    def allowed_violations(self, x: Floats) -> tuple[float, Floats]:
        """The most that passes near x: as a norm, and in each row."""
        sizes = larger_bound(self.model.row_lower, self.model.row_upper) + self.magnitudes.of_rows(x)
        in_all = self.tolerance * (1 + self.norms.bounds)
        sizes += self._primal_unit * self._row_scales()
        return in_all, np.minimum(in_all, math.sqrt(self.tolerance) * sizes)

    def term_sizes(self, point: Point) -> Floats:
        """What the primal and the dual residual would be if none of their terms cancelled."""
        model, rows, columns = (
            self.model,
            self.magnitudes.of_rows(point.x),
            self.magnitudes.of_columns(point.y),
        )
        if model.Q is not None:
            columns = columns + self.magnitudes.of_curvature(point.x)
        inside = np.minimum(np.maximum(times(model.A, point.x), model.row_lower), model.row_upper)
        terms, activity = np.sqrt(self.ranks.total(dot(rows, rows), dot(inside, inside)))
        return np.array(self.residuals(terms, activity, math.sqrt(dot(columns, columns)), 0.0, 0.0)[:2])

    def objective_error(self, worth: float, primal: float, dual: float) -> float:
        """Violations can cancel in the gap. This weighs each by its price, which no scaling changes."""
        size = self._primal_unit * self._dual_unit + objective_size(self.norms, primal, dual)
        return max(worth / OBJECTIVE_ALLOWANCE, abs(primal - dual)) / size

    def assess(self, x: Floats, y: Floats) -> Assessment:
        model, ranks, team, n = self.model, self.ranks, self.team, len(x)
        x, signed, z, terms = model.within_bounds(ranks.first(x)), np.empty(len(y)), np.empty(n), np.empty(n)
        given: tuple = (*arrays_of(model.A), model.row_lower, model.row_upper, x, y, signed, *self._row_units)
        rows = in_parts(over_rows, given, len(y), model.entries, team)
        products = ranks.sum(transposed_times(model.A, signed, team, sizes=True))
        Q = NO_MATRIX if model.Q is None else arrays_of(model.Q)
        given = (Q, model.c, model.col_lower, model.col_upper, x, products, z, terms, self._col_units)
        columns = in_parts(
            over_columns, (*given, self.bound_noise, self._rounding), n, 4 * n + len(Q[2]), team
        )
        if ranks.size > 1:  # All must decide alike.
            rows, columns = LineSums._make((*ranks.total(*rows[:-2]), *rows[-2:])), ranks.first(columns)

        energy, pull = columns.energy, columns.pull**0.5
        primal, dual = columns.size + energy / 2, rows.support + columns.support - energy / 2
        residuals = self.residuals(rows.error**0.5, rows.size**0.5, columns.error**0.5, primal, dual, pull)
        # Norms hide small lines, so each line must be within sqrt(tolerance) of its own size.
        allowed = math.sqrt(self.tolerance)
        # Where x and y have run so far that rounding swamps the costs, small errors are luck.
        costs = self._primal_unit * self._dual_unit + columns.priced_terms + abs(energy)
        swamp = SUM_ERROR * rows.priced_terms / costs
        inexcusable = allowed * rows.worst, allowed * columns.worst, swamp if swamp > 1 else 0.0
        error, kind = _worst(
            (*residuals, self.objective_error(rows.worth + columns.worth, primal, dual), *inexcusable)
        )
        culprit = _CULPRITS[kind]
        if "{" in culprit:
            where = f" on rank {ranks.rank}" if ranks.size > 1 else ""
            culprit = culprit.format(row=f"{rows.worst_line:.0f}{where}", column=f"{columns.worst_line:.0f}")
        if ranks.size > 1:
            error, culprit = max(ranks.gather((error, culprit)))
        passes = error <= self.tolerance or (
            self._is_all_rounding(rows, columns, primal, dual, pull)
            and all(ranks.gather(_worst(inexcusable)[0] <= self.tolerance))
        )
        leans_on_rows = (
            passes
            and error > self.tolerance
            and (
                residuals.primal > self.tolerance
                or not self._is_all_rounding(rows._replace(priced_terms=0.0), columns, primal, dual, pull)
            )
        )
        objectives = model.offset + primal, model.offset + dual
        return Assessment(
            x,
            signed,
            z,
            *objectives,
            residuals,
            error,
            culprit,
            passes,
            leans_on_rows,
            columns.error**0.5,
            terms,
        )

    def _is_all_rounding(
        self, rows: "LineSums", columns: "LineSums", primal: float, dual: float, pull: float
    ) -> bool:
        """Whether whatever is over the tolerance is under the bound on its own rounding, and small."""
        tolerance, unit = self.tolerance, self._primal_unit * self._dual_unit
        most_in_rows = min(MOST_EXCUSED, EXCUSED_IN_ROWS * tolerance)
        most = most_in_rows if self.model.Q is None else min(MOST_EXCUSED, EXCUSED * tolerance)
        excess = self.residuals(rows.excess**0.5, rows.size**0.5, columns.excess**0.5, 0.0, 0.0, pull)
        allowed = tolerance * (unit + objective_size(self.norms, primal, dual))
        gap, size = primal - dual, abs(primal) + abs(dual)
        # Of the gap. Duals that drift can make the rows' terms as large as they like.
        blur = self._rounding * (size + columns.priced_terms)
        blur += min(self._rounding * rows.priced_terms, most_in_rows * (unit + size))
        return (
            max(excess) <= tolerance
            and rows.error**0.5 <= max(tolerance, most_in_rows) * (1 + min(self.norms.bounds, rows.size**0.5))
            and columns.error**0.5 <= max(tolerance, most) * (1 + max(self._slope, pull))
            and abs(gap) <= max(allowed, most * (unit + size))
            and min(abs(gap), abs(gap - columns.noise)) <= max(allowed, blur)
            and rows.excess_worth + columns.excess_worth <= max(OBJECTIVE_ALLOWANCE * allowed, blur)
        )

    def without_dual_noise(self, point: Assessment) -> Assessment:
        """A dual that should be 0 is rounding error at best, and a huge bound turns that into a gap."""
        if max(point.residuals.primal, point.residuals.dual) > self.tolerance:
            return point
        noise = np.abs(point.y) * self.magnitudes.row_sums <= DUAL_NOISE * self.tolerance * self.norms.costs
        bounds = finite_part(bound_of(point.y, self.model.row_lower, self.model.row_upper))
        noise &= np.abs(point.y * bounds) > DUAL_NOISE * self.tolerance * abs(
            point.objective - self.model.offset
        )
        return self.assess(point.x, np.where(noise, 0.0, point.y)) if noise.any() else point


def _unit(size: float, is_literal: bool) -> float:
    return min(1.0, size) if size > (0.0 if is_literal else CANCELLED) else 1.0


def _worst(errors: tuple[float, ...]) -> tuple[float, int]:
    """The first of the largest, and its place. NaN counts as infinite."""
    if math.isnan(sum(errors)):
        errors = tuple(math.inf if math.isnan(error) else error for error in errors)
    return (worst := max(errors)), errors.index(worst)
