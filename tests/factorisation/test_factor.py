"""The sparse LDL' against dense linear algebra."""

import threading

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core.factorisation import analysis, factor, kkt_system
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.runtime.team import Team
from tests import lps


def with_dense_lines(rng):
    B = sp.vstack([lps.sparse_matrix(rng, 300, 400, 2), sp.csr_array(rng.normal(size=(2, 400)))])
    return sp.hstack([B, sp.csr_array(rng.normal(size=(302, 3)))])


KINDS = {
    "thin": lambda rng: sp.eye_array(200, 201) - sp.eye_array(200, 201, k=1),
    "filling": lambda rng: lps.sparse_matrix(rng, 400, 600, 6),
    "tall": lambda rng: lps.sparse_matrix(rng, 500, 40, 3),
    "full": lambda rng: rng.normal(size=(110, 215)),
    "nearly full": lambda rng: rng.normal(size=(60, 215)) * (rng.random((60, 215)) < 0.7),
    "regression": lambda rng: sp.hstack(
        [rng.normal(size=(400, 30)) * (rng.random((400, 30)) < 0.9), sp.eye_array(400)]
    ),
    "dense lines": with_dense_lines,
    "blocks": lambda rng: sp.block_diag([lps.sparse_matrix(rng, 30, 45) for _ in range(12)]),
    "empty lines": lambda rng: sp.block_diag([lps.sparse_matrix(rng, 5, 9), sp.csr_array((3, 4))]),
    "no rows": lambda rng: sp.csr_array((0, 3)),
}


def analysed(B, team):
    found = KktSystem(sp.csr_array(B), None, team)
    assert found.is_affordable(bool, bool)
    return found


def factor_of(B, team):
    return analysed(B, team).factor(np.ones(sum(B.shape)), bool)


def dense(B, D, E):
    B = sp.csr_array(B).toarray()
    return np.block([[-np.diag(D), B.T], [B, np.diag(E)]])


def solved(ldl, D, E, right_side):
    ldl.factorise(-D, E, bool)
    return np.concatenate(ldl.solve(right_side[: len(D)], right_side[len(D) :]))


@pytest.fixture
def small_pieces(monkeypatch):
    """Small matrices then take the paths of large ones: many tasks, parts, pieces and threads."""
    monkeypatch.setattr(analysis, "LEAST_TASK", 300.0)
    monkeypatch.setattr(analysis, "LEAST_SOLVE_PART", 200)
    monkeypatch.setattr(factor, "LEAST_FOR_TWO", 1.0)
    monkeypatch.setattr(factor, "LONGEST_ELIMINATION", 1e5)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_solves_match_a_dense_solver_and_have_the_same_bits_on_any_threads(kind, seed):
    rng = np.random.default_rng(seed)
    B = KINDS[kind](rng)
    with Team(1) as alone, Team(2) as pair:
        factors = [factor_of(B, team) for team in (alone, pair)]
        for _ in range(2):  # One analysis, several diagonals.
            E, D = (10 ** rng.uniform(-2, 2, size) for size in B.shape)
            right_side = rng.normal(size=sum(B.shape))
            first, second = (solved(each, D, E, right_side) for each in factors)
            assert first == pytest.approx(np.linalg.solve(dense(B, D, E), right_side), rel=1e-7, abs=1e-9)
            assert first.tobytes() == second.tobytes()


@pytest.mark.parametrize("kind", KINDS)
def test_the_size_is_known_before_the_factor_exists(kind):
    B = sp.csr_array(KINDS[kind](np.random.default_rng(0)))
    found = analysed(B, Team(1))
    order = found.analysis.order
    pattern = (dense(B, np.ones(B.shape[1]), np.ones(B.shape[0])) != 0)[np.ix_(order, order)]
    for k in range(len(order)):
        below = k + 1 + np.flatnonzero(pattern[k + 1 :, k])
        pattern[np.ix_(below, below)] = True
    assert sorted(order) == list(range(sum(B.shape)))
    counts, panels = np.tril(pattern).sum(axis=0), found.analysis.panels[:-1]
    assert (panels["height"] >= counts[panels["first"] + panels["width"] - 1] + panels["width"] - 1).all()
    assert counts.sum() <= found.fill <= 2.5 * counts.sum()
    assert found.progress(with_search=False) is None


def test_dense_lines_cause_little_fill():
    chain = sp.eye_array(3000, 3001) - sp.eye_array(3000, 3001, k=1)
    B = sp.block_array([[chain, np.ones((3000, 2))], [np.ones((1, 3001)), None]])
    assert analysed(B, Team(1)).fill < 4 * B.nnz


def test_dependent_rows_get_guarded_pivots():
    rng = np.random.default_rng(0)
    B = rng.normal(size=(12, 40))
    B = np.vstack([B, rng.normal(size=(20, 12)) @ B])
    wanted = B @ rng.normal(size=40)
    solution = solved(factor_of(B, Team(1)), np.ones(40), np.full(32, 1e-30), np.append(np.zeros(40), wanted))
    assert B @ solution[:40] == pytest.approx(wanted, abs=1e-8)


def test_a_factor_past_the_cap_is_refused_before_the_search_ends(monkeypatch):
    monkeypatch.setattr(kkt_system, "MOST_ENTRIES", 50_000)
    B = lps.sparse_matrix(np.random.default_rng(0), 2000, 3000, 5)
    refused = KktSystem(B, None, Team(1))
    assert not refused.is_affordable(bool, bool)
    assert refused.cost.factor == np.inf


@pytest.mark.usefixtures("small_pieces")
def test_a_factorisation_stops_between_pieces_and_leaves_no_thread():
    B, looks, threads = KINDS["filling"](np.random.default_rng(0)), [], threading.active_count()

    def poll():
        looks.append(1)
        if len(looks) == 3:
            raise TimeoutError

    with Team(2) as team, pytest.raises(TimeoutError):
        ldl = factor_of(B, team)
        ldl.factorise(-np.ones(600), np.ones(400), poll)
    assert (len(looks), threading.active_count()) == (3, threads)


@pytest.mark.parametrize("seed", range(3))
def test_double_double_solves_what_doubles_cannot(seed):
    rng = np.random.default_rng(seed)
    B = sp.csr_array(sp.vstack([lps.sparse_matrix(rng, 60, 90), rng.normal(size=(25, 90))]))
    factor, D, E = factor_of(B, Team(1)), 10.0 ** rng.choice([-16, 0], 90), np.full(85, 1e-16)
    x, y, errors = rng.normal(size=90), rng.normal(size=85), []
    for _ in range(2):
        factor.factorise(-D, E, bool)
        errors.append(np.abs(np.concatenate(factor.solve(B.T @ y - D * x, B @ x + E * y)) - [*x, *y]).max())
        factor.set_precision(True)
    assert errors[1] < 1e-9 < errors[0]


@pytest.mark.parametrize("kind", ["full", "nearly full", "regression"])
def test_a_dense_block_is_eliminated_in_wide_panels(kind):
    B = KINDS[kind](np.random.default_rng(0))
    panels = analysed(B, Team(1)).analysis.panels[:-1]
    assert np.count_nonzero((panels["width"] == 1) & (panels["height"] > 16)) < 0.05 * max(B.shape)


@pytest.mark.parametrize("kind", KINDS)
def test_after_a_change_of_a_few_pivots_the_factor_is_as_if_new(kind):
    rng = np.random.default_rng(0)
    B = KINDS[kind](rng)
    (E, D), right_side = (rng.uniform(1, 2, size) for size in B.shape), rng.normal(size=sum(B.shape))
    kept = factor_of(B, Team(1))
    for _ in range(3):
        D[rng.integers(len(D))] *= 100
        assert (
            solved(kept, D, E, right_side).tobytes()
            == solved(factor_of(B, Team(1)), D, E, right_side).tobytes()
        )


def test_a_change_leaves_the_other_subtrees_alone():
    B = KINDS["blocks"](np.random.default_rng(0))
    kept, (E, D) = factor_of(B, Team(1)), map(np.ones, B.shape)
    kept.factorise(-D, E, bool)
    kept.arrays.values[:], D[0] = 7.0, 2.0
    kept.factorise(-D, E, bool)
    assert 0.8 < np.mean(kept.arrays.values == 7.0) < 1
