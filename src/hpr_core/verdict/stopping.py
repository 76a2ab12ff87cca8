"""The stopping test, always on the user's own LP. `docs/statuses.md` states it in full."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, dot, finite_part
from hpr_core.problem.model import Model, Point, bound_of
from hpr_core.result.progress import Residuals
from hpr_core.runtime.ranks import Ranks

OBJECTIVE_ALLOWANCE = 10.0  # How many tolerances the violations may be worth in the objective.
DUAL_NOISE = 0.1  # Of the tolerance: such a dual hardly shows in the dual residual, but does in the gap.


@dataclass(frozen=True, eq=False)
class Assessment:
    """A point with its true errors. `culprit` names the worst, and `error` is its size."""

    x: Floats
    y: Floats
    z: Floats
    objective: float
    dual_objective: float
    residuals: Residuals
    error: float
    culprit: str


class Magnitudes:
    """|A| and its line sums, formed when first needed. The LPs of a batch share them."""

    def __init__(self, A: sp.csr_array, ranks: Ranks) -> None:
        self._A, self._ranks = A, ranks

    @cached_property
    def matrix(self) -> sp.csr_array:
        return sp.csr_array((np.abs(self._A.data), self._A.indices, self._A.indptr), shape=self._A.shape)

    def of_rows(self, x: Floats) -> Floats:
        return self.matrix @ np.abs(x)

    def of_columns(self, y: Floats) -> Floats:
        return self._ranks.sum(self.matrix.T @ np.abs(y))

    @cached_property
    def row_sums(self) -> Floats:
        return self.of_rows(np.ones(self._A.shape[1]))

    @cached_property
    def units(self) -> tuple[Floats, Floats]:
        """What stands for 1 in each row's and column's own test: less, if all its entries are small."""
        rows, columns = self.row_sums, self.of_columns(np.ones(self._A.shape[0]))
        return np.where(rows > 0, np.minimum(rows, 1.0), 1.0), np.minimum(columns, 1.0)


class StoppingTest:
    def __init__(self, model: Model, tolerance: float, ranks: Ranks, magnitudes: Magnitudes) -> None:
        self.model, self.tolerance, self.ranks, self.magnitudes = model, tolerance, ranks, magnitudes
        b = np.maximum(np.abs(finite_part(model.row_lower)), np.abs(finite_part(model.row_upper)))
        self._b_norm = math.sqrt(ranks.total(dot(b, b))[0])
        self._c_norm = ranks.first(math.sqrt(dot(model.c, model.c)))
        self.norms = self._b_norm, self._c_norm
        # The "1 +" of the paper's test would pass anything in an LP whose numbers are all tiny.
        box = max(
            np.abs(finite_part(bounds)).max(initial=0.0) for bounds in (model.col_lower, model.col_upper)
        )
        self._primal_unit = min(1.0, max(self._b_norm, box)) or 1.0
        self._dual_unit = min(1.0, self._c_norm) or 1.0

    def residuals(
        self, violation: float, activity: float, dual_error: float, primal: float, dual: float
    ) -> Residuals:
        """The relative errors of hpr-relationships (4.1), from three norms and the two objectives."""
        return Residuals(
            violation / (1 + min(self._b_norm, activity)),  # One huge bound must not excuse the other rows.
            dual_error / (1 + self._c_norm),
            abs(primal - dual) / (1 + self._objective_size(primal, dual)),
        )

    def term_sizes(self, point: Point) -> Floats:
        """What the primal and the dual residual would be if none of their terms cancelled."""
        model, rows, columns = (
            self.model,
            self.magnitudes.of_rows(point.x),
            self.magnitudes.of_columns(point.y),
        )
        inside = np.minimum(np.maximum(model.A @ point.x, model.row_lower), model.row_upper)
        terms, activity = np.sqrt(self.ranks.total(dot(rows, rows), dot(inside, inside)))
        return np.array(self.residuals(terms, activity, math.sqrt(dot(columns, columns)), 0.0, 0.0)[:2])

    def objective_error(self, worth: float, primal: float, dual: float) -> float:
        """Violations can cancel in the gap. This weighs each by its price, which no scaling changes."""
        size = self._primal_unit * self._dual_unit + self._objective_size(primal, dual)
        return max(worth / OBJECTIVE_ALLOWANCE, abs(primal - dual)) / size

    def _objective_size(self, primal: float, dual: float) -> float:
        offset = self.model.offset  # A large constant must not excuse a gap.
        return min(abs(primal) + abs(dual), abs(primal - offset) + abs(dual - offset))

    def assess(self, x: Floats, y: Floats) -> Assessment:
        model, ranks = self.model, self.ranks
        x, y = model.within_bounds(ranks.first(x)), model.with_dual_signs(y)
        activity = model.A @ x
        inside = np.minimum(np.maximum(activity, model.row_lower), model.row_upper)
        violation = np.abs(activity - inside)
        reduced = model.c - ranks.sum(model.A.T @ y)
        bounds = bound_of(reduced, model.col_lower, model.col_upper)
        # A reduced cost that leans on a far bound would turn rounding errors into a huge gap.
        z = np.where(np.abs(x - bounds) <= np.abs(x), reduced, 0.0)
        dual_error = np.abs(reduced - z)

        row_support = dot(y, finite_part(bound_of(y, model.row_lower, model.row_upper)))
        violations, activities, row_support, worth = ranks.total(
            dot(violation, violation), dot(inside, inside), row_support, dot(violation, np.abs(y))
        )
        primal = model.offset + dot(model.c, x)
        dual = model.offset + row_support + dot(z, finite_part(bounds))
        dual_norm = math.sqrt(dot(dual_error, dual_error))
        primal, dual, dual_norm = ranks.first((primal, dual, dual_norm))  # All must decide alike.
        residuals = self.residuals(math.sqrt(violations), math.sqrt(activities), dual_norm, primal, dual)

        errors = dict(zip(("primal residual", "dual residual", "gap"), residuals, strict=True))
        if max(residuals) <= self.tolerance:
            worth += dot(dual_error, np.abs(x))
            errors["objective error"] = self.objective_error(worth, primal, dual)
            row_units, col_units = self.magnitudes.units
            row_sizes = self._primal_unit * row_units + np.abs(inside) + self.magnitudes.of_rows(x)
            col_sizes = self._dual_unit * col_units + np.abs(model.c) + self.magnitudes.of_columns(y)
            errors |= self._worst("row", violation, row_sizes) | self._worst("column", dual_error, col_sizes)
        culprit = max(errors, key=lambda name: math.inf if math.isnan(errors[name]) else errors[name])
        error = math.inf if math.isnan(errors[culprit]) else errors[culprit]
        error, culprit = max(ranks.gather((error, culprit)))
        return Assessment(x, y, z, primal, dual, residuals, error, culprit)

    def without_dual_noise(self, point: Assessment) -> Assessment:
        """A dual that should be 0 is rounding error at best, and a huge bound turns that into a gap."""
        if max(point.residuals.primal, point.residuals.dual) > self.tolerance:
            return point
        noise = np.abs(point.y) * self.magnitudes.row_sums <= DUAL_NOISE * self.tolerance * self._c_norm
        bounds = finite_part(bound_of(point.y, self.model.row_lower, self.model.row_upper))
        noise &= np.abs(point.y * bounds) > DUAL_NOISE * self.tolerance * abs(
            point.objective - self.model.offset
        )
        return self.assess(point.x, np.where(noise, 0.0, point.y))

    def _worst(self, line: str, errors: Floats, sizes: Floats) -> dict[str, float]:
        """Norms hide small lines, so each line must be within sqrt(tolerance) of its own size."""
        if not errors.any():
            return {}
        relative = errors / np.maximum(sizes, np.finfo(float).tiny)
        at = int(relative.argmax())
        where = f" on rank {self.ranks.rank}" if self.ranks.size > 1 and line == "row" else ""
        return {f"error in {line} {at}{where}": math.sqrt(self.tolerance) * float(relative[at])}
