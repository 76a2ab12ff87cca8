"""Diagonal scaling, which runs on the device.

The matrix itself is never changed. Scaling rows by r and columns by s is the same as giving each line its
own step size, in proportion to its *weight* r^2 or s^2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray, Floats, in_own_order, take
from hpr_core.devices.interface import Fold
from hpr_core.devices.operator import Operator

GEOMETRIC_ROUNDS = 20
RUIZ_ROUNDS, RUIZ_ROUNDS_AGAIN = 10, 3
LARGEST_SCALE = 1e70  # Squares and their products must stay finite.


class Weights(NamedTuple):
    rows: DeviceArray
    columns: DeviceArray


class Scaling(NamedTuple):
    on_device: Weights  # In the device's order.
    on_host: tuple[Floats, Floats]  # The rows' and the columns' weights, in the LP's own order.

    @classmethod
    def computed(cls, A: Operator, shape: tuple[int, int], poll: Callable[[], object]) -> "Scaling":
        weights = equilibrate(A, poll)
        rows = in_own_order(A.device.get(weights.rows).ravel(), A.rows, shape[0])
        return cls(weights, (rows, in_own_order(A.device.get(weights.columns).ravel(), A.columns, shape[1])))

    @classmethod
    def reused(cls, A: Operator, on_host: tuple[Floats, Floats]) -> "Scaling":
        sides = zip(on_host, (A.rows, A.columns), strict=True)
        return cls(
            Weights(*(A.device.put(take(w, order, 1.0).reshape(1, -1, 1)) for w, order in sides)), on_host
        )

    def applied_to(self, A: sp.csr_array) -> sp.csr_array:
        """The scaled matrix itself, for the work that is done on the host."""
        r, s = map(np.sqrt, self.on_host)
        return sp.csr_array(
            (A.data * np.repeat(r, np.diff(A.indptr)) * s[A.indices], A.indices, A.indptr), shape=A.shape
        )


def equilibrate(A: Operator, poll: Callable[[], object]) -> Weights:
    """Curtis-Reid, Ruiz, then Pock-Chambolle. `poll` is called between the rounds, and may raise to stop."""
    r, s = _curtis_reid(A, poll)
    return _ruiz_and_pock_chambolle(A, r, s, RUIZ_ROUNDS, poll)


def rescaled(A: Operator, inherited: Weights) -> Weights:
    """Longer steps for a part of a scaled matrix, grown alike on both sides to keep sigma's meaning."""
    xp = A.device.xp
    r, s = map(xp.sqrt, inherited)
    rows, columns = _ruiz_and_pock_chambolle(A, r, s, RUIZ_ROUNDS_AGAIN, bool)
    row_growth, row_count = A.ranks.total(float(xp.log(rows / inherited.rows).sum()), len(A.rows))
    col_growth = A.ranks.first(float(xp.log(columns / inherited.columns).sum()))
    shift = float(np.exp((row_growth / row_count - col_growth / len(A.columns)) / 2))
    return Weights(rows / shift, columns * shift)


def _ruiz_and_pock_chambolle(
    A: Operator, r: DeviceArray, s: DeviceArray, rounds: int, poll: Callable[[], object]
) -> Weights:
    """The last round, Pock-Chambolle's with alpha = 1, leaves the scaled matrix a norm of at most 1."""
    for norm in [Fold.ABS_MAX] * rounds + [Fold.ABS_SUM]:
        poll()
        r, s = _round(A, norm, r, s)
    return Weights(r * r, s * s)


def _round(A: Operator, norm: Fold, r: DeviceArray, s: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
    """Divide each line by the square root of its norm."""
    xp = A.device.xp

    def divided(scale: DeviceArray, folded: DeviceArray) -> DeviceArray:
        scale = scale / xp.sqrt(xp.where(folded > 0, scale * folded, 1.0))
        return xp.clip(scale, 1 / LARGEST_SCALE, LARGEST_SCALE)

    return divided(r, A.fold_rows(norm, s)), divided(s, A.fold_columns(norm, r))


def _curtis_reid(A: Operator, poll: Callable[[], object]) -> tuple[DeviceArray, DeviceArray]:
    """Bring the entries near 1 in the least-squares sense of their logarithms, rows and columns in turn."""
    xp = A.device.xp
    log_r, log_s = A.over_rows(), A.over_columns()
    row_logs, col_logs = A.fold_rows(Fold.LOG_SUM, log_s), A.fold_columns(Fold.LOG_SUM, log_r)
    row_counts = xp.maximum(A.fold_rows(Fold.PATTERN, log_s + 1.0), 1.0)
    col_counts = xp.maximum(A.fold_columns(Fold.PATTERN, log_r + 1.0), 1.0)
    for _ in range(GEOMETRIC_ROUNDS):
        poll()
        log_r = -(row_logs + A.fold_rows(Fold.PATTERN, log_s)) / row_counts
        before, log_s = log_s, -(col_logs + A.fold_columns(Fold.PATTERN, log_r)) / col_counts
        if A.ranks.first(float(xp.abs(log_s - before).max())) < 0.01:
            break
    limit = np.log(LARGEST_SCALE)
    return xp.exp(xp.clip(log_r, -limit, limit)), xp.exp(xp.clip(log_s, -limit, limit))
