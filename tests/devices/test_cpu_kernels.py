"""The CPU kernels against a NumPy statement of the method, and the papers' claims about its iterates."""

from dataclasses import astuple, replace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, solve
from hpr_core.devices.cpu import assembly
from hpr_core.devices.cpu import device as cpu
from hpr_core.devices.cpu.memory import Pool
from hpr_core.devices.interface import Fold, Rule
from hpr_core.devices.operator import Operator
from hpr_core.devices.vectors import to_device, to_host
from hpr_core.preparation.norm import NormEstimates, squared_norm
from hpr_core.preparation.scaling import Scaling
from hpr_core.preparation.uploaded import Uploaded
from hpr_core.problem.model import Model, Point
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.state.compact_lp import CompactLP
from hpr_core.state.rescaling import Rescaling
from hpr_core.state.whole_lp import WholeLP
from tests import lps, qps

SIGMA = 0.7


def never():
    return False


def ragged_matrix(rng, whole=False):
    """Empty, short and very long rows and columns."""
    A = lps.sparse_matrix(rng, 130, 210, whole=whole).tolil()
    A[3, :], A[:, 5] = 1.0, 2.0
    A[7, :], A[:, 9] = 0.0, 0.0
    return sp.csr_array(A)


class Run:
    """Kernel steps on LPs that share a matrix. Unit weights make them the papers' unscaled steps."""

    def __init__(self, device, models, rule=Rule(), starts=None):  # noqa: B008
        m, n = models[0].A.shape
        starts = starts or [Point(model.within_bounds(np.zeros(n)), np.zeros(m)) for model in models]
        self.whole = WholeLP(
            Uploaded.of(models[0], device, Ranks(), (np.ones(m), np.ones(n)), bool), models, starts
        )
        self.compact = CompactLP(self.whole, rule, Rescaling(self.whole), NormEstimates(never))
        self.lam = self.compact.lam = np.linalg.norm(models[0].A.toarray(), 2) ** 2
        self.compact.restart(dict.fromkeys(range(self.whole.lanes), SIGMA * self.lam**0.5))

    def state(self, name, slot=0):
        sides = zip(self.whole.sides, (self.compact.columns, self.compact.rows), strict=True)
        return np.concatenate([lines.to_host(getattr(side, name), slot) for lines, side in sides])


def hpr_steps(model, lam):
    """hpr-relationships (3.2). Yields the barred point and the iterate."""
    A = model.A
    x = x0 = model.within_bounds(np.zeros(A.shape[1]))
    y = y0 = np.zeros(A.shape[0])
    for t in range(10**9):
        x_bar = np.clip(x + SIGMA * (A.T @ y - model.c), model.col_lower, model.col_upper)
        x_hat = 2 * x_bar - x
        r = A @ x_hat - SIGMA * lam * y
        y_bar = (np.clip(r, model.row_lower, model.row_upper) - r) / (SIGMA * lam)
        x, y = (x0 + (t + 1) * x_hat) / (t + 2), (y0 + (t + 1) * (2 * y_bar - y)) / (t + 2)
        yield np.concatenate([x_bar, y_bar]), np.concatenate([x, y])


def cupdlpx_steps(model, eta, omega, gamma):
    """hpr-relationships (3.1), in PDHG's own terms."""
    A, n = model.A, len(model.c)
    u = u0 = np.concatenate([model.within_bounds(np.zeros(n)), np.zeros(A.shape[0])])
    for k in range(10**9):
        x, y = u[:n], u[n:]
        x_bar = model.within_bounds(x - eta / omega * (model.c - A.T @ y))
        moved = y - eta * omega * (A @ (2 * x_bar - x))
        y_bar = moved - eta * omega * np.clip(moved / (eta * omega), -model.row_upper, -model.row_lower)
        u = (k + 1) / (k + 2) * ((1 + gamma) * np.concatenate([x_bar, y_bar]) - gamma * u) + u0 / (k + 2)
        yield u


@pytest.fixture(params=[1, 2], ids=["one thread", "two threads"])
def device(request, monkeypatch):
    monkeypatch.setattr("hpr_core.runtime.team.available_threads", lambda: 2)
    monkeypatch.setattr(cpu, "ENTRIES_PER_THREAD", 1)
    with Team(request.param) as team, cpu.CpuDevice(team) as opened, np.errstate(all="ignore"):
        yield opened


@pytest.mark.parametrize("count", [1, 11])
@pytest.mark.parametrize("whole_numbers", [True, False])
def test_the_kernels_match_numpy_step_for_step(device, whole_numbers, count):
    rng = np.random.default_rng(0)
    A = ragged_matrix(rng, whole_numbers)
    models = [Model.of(lps.around_optimum(rng, A)) for _ in range(count)]
    run = Run(device, models)
    references = [hpr_steps(model, run.lam) for model in models]
    for steps in (1, 1, 1, 2, 25):
        run.compact.advance(steps)
        for slot, reference in enumerate(references):
            bar, now = [next(reference) for _ in range(steps)][-1]
            assert run.state("bar", slot) == pytest.approx(bar, abs=1e-10)
            assert run.state("now", slot) == pytest.approx(now, abs=1e-10)


def qp_steps(model, lam, majorant, tau):
    """`interface.QuadraticStep`. Yields the barred point."""
    A, Q, sizes = model.A, model.Q, np.cumsum(model.A.shape[::-1])
    x = model.within_bounds(np.zeros(A.shape[1]))
    now = anchor = np.concatenate([x, np.zeros(A.shape[0]), x])
    for t in range(10**9):
        x, y, w = np.split(now, sizes)
        pull, damping = (Q @ x, Q.diagonal()) if majorant is None else (Q @ w, tau * majorant)
        x_bar = model.within_bounds(x + (A.T @ y - model.c - pull) / (1 / SIGMA + damping))
        r = A @ (2 * x_bar - x) - SIGMA * lam * y
        y_bar = (np.clip(r, model.row_lower, model.row_upper) - r) / (SIGMA * lam)
        bar = np.concatenate([x_bar, y_bar, (w + tau * (2 * x_bar - x)) / (1 + tau)])
        now = (anchor + (t + 1) * (2 * bar - now)) / (t + 2)
        yield bar[: sizes[1]]


@pytest.mark.parametrize("count", [1, 11])
@pytest.mark.parametrize("kind", qps.KINDS)
def test_the_quadratic_steps_match_numpy_and_the_merit_never_passes_its_first(device, kind, count):
    rng = np.random.default_rng(0)
    A, Q, tau = ragged_matrix(rng), kind(rng, 210), 0.2
    models = [replace(Model.of(lps.around_optimum(rng, A)), Q=Q) for _ in range(count)]
    run, majorant = Run(device, models), None
    lanes = range(run.whole.lanes)
    run.compact.restart(dict.fromkeys(lanes, SIGMA * run.lam**0.5), dict.fromkeys(lanes, tau))
    if kind is not qps.diagonal:
        majorant = run.whole.columns.to_host(run.compact._quadratic._diagonal)
        assert np.linalg.eigvalsh(np.diag(majorant) - Q.toarray())[0] > -1e-9
    references, merits = [qp_steps(model, run.lam, majorant, tau) for model in models], []
    for steps in (1, 1, 1, 2, 25, 100):
        run.compact.advance(steps)
        merits.append(run.compact.movements()[0].merit(SIGMA, run.lam))
        for slot, reference in enumerate(references):
            assert run.state("bar", slot) == pytest.approx(
                [next(reference) for _ in range(steps)][-1], abs=1e-9
            )
    assert max(merits[1:]) <= merits[0]
    assert merits[-1] < merits[0] / 10


@pytest.mark.parametrize("whole_numbers", [True, False])
def test_streaming_a_matrix_changes_no_bit(device, whole_numbers, monkeypatch):
    rng, states = np.random.default_rng(0), []
    model = Model.of(lps.around_optimum(rng, ragged_matrix(rng, whole_numbers)))
    for least in (10**9, 0):
        monkeypatch.setattr(assembly, "STREAMED_ENTRIES", least)
        run = Run(device, [model])
        assert run.compact.rows.matrix.streamed is (least == 0)
        run.compact.advance(30)
        states.append(run.state("now").tolist())
    assert states[0] == states[1]


def test_the_pool_reuses_a_block_only_when_no_view_of_it_is_left():
    pool = Pool()
    array = pool.empty([2**18])
    address, view = array.ctypes.data, array[5:]
    del array
    other = pool.empty([2**18])
    assert other.ctypes.data != address
    del view
    assert pool.empty([2**18 - 8]).ctypes.data == address


def test_sums_over_pieces_do_not_depend_on_the_threads(device):
    values = np.random.default_rng(0).normal(size=300_001)
    with cpu.CpuDevice(Team(1)) as alone:
        sums = [each.each(lambda v: (v * v, v > 0), values) for each in (alone, device)]
    assert sums[0] == sums[1] == [pytest.approx(values @ values), (values > 0).sum()]


def test_folds_and_the_norm_match_numpy(device):
    rng = np.random.default_rng(1)
    A = ragged_matrix(rng)
    operator, dense, v = Operator.of(A, device, Ranks()), np.abs(A.toarray()), rng.random(A.shape[1])
    expected = {
        Fold.ABS_SUM: dense @ v,
        Fold.ABS_MAX: (dense * v).max(axis=1),
        Fold.PATTERN: (dense > 0) @ v,
        Fold.ROOT_SUM: dense**0.25 @ v,
    }
    for how, values in expected.items():
        folded = operator.fold_rows(how, to_device(device, v, operator.columns, 0.0))
        assert to_host(device, folded, operator.rows, A.shape[0]) == pytest.approx(values)
    weights = Scaling.computed(operator, Model.of(lps.around_optimum(np.random.default_rng(0), A)), never)
    squared = np.linalg.norm(np.sqrt(np.outer(*weights.on_host)) * A.toarray(), 2) ** 2
    assert squared <= squared_norm(operator, weights.on_device, 2.0, never) <= 1.011 * squared
    assert squared_norm(operator, weights.on_device, 1.05 * squared, never) == 1.05 * squared


@pytest.mark.parametrize("gamma", [1.0, 0.4])
def test_cupdlpx_is_the_same_iteration(device, gamma):
    """Proposition 3.1: with reflection 1 and these steps, cuPDLPx has HPR's iterates."""
    model = Model.of(lps.feasible(2))
    run = Run(device, [model], Rule(reflection=gamma))
    eta = run.lam**-0.5
    pdhg, hpr = cupdlpx_steps(model, eta, eta / SIGMA, gamma), hpr_steps(model, run.lam)
    for _ in range(40):
        run.compact.advance(1)
        assert run.state("now") == pytest.approx(next(pdhg), abs=1e-10)
    assert np.allclose(run.state("now"), [next(hpr) for _ in range(40)][-1][1]) == (gamma == 1)


def test_hpr_equals_the_average_of_epr_on_fixed_active_sets(device):
    """Corollary 3.6. Near this LP's strictly complementary optimum, no projection changes its face."""
    model, start = Model.of(lps.textbook()), [Point(np.array([2.01, 5.98]), np.array([0, -1.49, -1.02]))]
    hpr, epr = (
        Run(device, [model], starts=start),
        Run(device, [model], Rule(anchored=False, averaged=True), start),
    )
    iterates = [epr.state("now")]
    for _ in range(50):
        hpr.compact.advance(1)
        epr.compact.advance(1)
        iterates.append(epr.state("now"))
        assert hpr.state("now") == pytest.approx(np.mean(iterates, axis=0), abs=1e-12)
        assert hpr.state("bar") == pytest.approx(epr.state("bar"), abs=1e-12)
    assert not np.allclose(iterates[-1], hpr.state("now"), atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_merit_falls_like_one_over_k(device, seed):
    """(2.5a): |w_bar - w|_M <= |w0 - w*|_M / (k + 1)."""
    model = Model.of(lps.feasible(seed))
    optimum, run = solve(LinearProgram(*astuple(model)[:7]), tolerance=1e-11), Run(device, [model])
    dx, dy = model.within_bounds(0 * optimum.x) - optimum.x, -optimum.y
    distance = np.sqrt(SIGMA * run.lam * dy @ dy + dx @ dx / SIGMA + 2 * dy @ (model.A @ dx))
    ratios = []
    for k in range(300):
        run.compact.advance(1)
        ratios.append(run.compact.movements()[0].merit(SIGMA, run.lam) * (k + 1) / distance)
    assert 0.1 < max(ratios) <= 1 + 1e-9
