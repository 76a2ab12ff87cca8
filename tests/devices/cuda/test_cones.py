"""Cones on the CUDA device, against the CPU: each pass, step for step, and in whole solves."""

import numpy as np
import pytest

import hpr_core
from hpr_core.cones.table import Cones
from hpr_core.devices.cuda import module
from hpr_core.devices.interface import OverCones
from hpr_core.iteration.schedule import Schedule
from tests.cones import planted
from tests.cones.test_nonsymmetric import EXPONENTS, assert_moreau, cones_of, hard_points
from tests.devices.cuda.bench import opened

SMALL, PIECE = module.SMALL_CONE, module.CONE_PIECE


@pytest.mark.parametrize("how", OverCones)
def test_each_pass_matches_the_cpu(watched_gpu, how):
    rng = np.random.default_rng(0)
    soc = np.array([1, 2, 3, 3, 3, 3, SMALL, SMALL + 1, 50, 50, PIECE, 2 * PIECE + 1], np.int32)
    cones = Cones.of(soc, 40, rng.uniform(0.1, 0.9, 40))
    places, vector = (
        rng.permutation(cones.rows + 9)[: cones.rows].astype(np.int32),
        rng.normal(size=cones.rows + 9),
    )
    vector[places[cones.starts[[2, 3, 7, 10]]]] = 9, -9, 99, -99  # Inside, and in the polar cone.
    places[(left_out := np.isin(np.arange(92).repeat(cones.sizes), [4, 8, 20, 70]))] = -1
    vector, found = (abs(vector) if how is OverCones.MAXIMUM else vector).reshape(1, -1, 1), []
    for name in ("cpu", watched_gpu):
        with opened(name) as device:
            own = device.put(vector.copy())
            device.over_cones(device.cones(cones._replace(places=device.put(places))), how, own)
            found.append(device.get(own).copy())
    np.testing.assert_allclose(*found, rtol=1e-12, atol=1e-14)
    assert np.count_nonzero(found[1] == vector) >= 9 + left_out.sum()
    assert np.count_nonzero(found[1] != vector) > 2 * PIECE


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_projections_meet_moreaus_conditions(gpu, exponent):
    cones = cones_of(exponent, len(points := hard_points(exponent, 300)))
    with opened(gpu) as device:
        own = device.put(points.reshape(1, -1, 1))
        device.over_cones(
            device.cones(cones._replace(places=device.put(cones.places))), OverCones.PROJECTION, own
        )
        p = device.get(own).reshape(-1, 3)
    d = cones.projected(-points.ravel(), is_dual=True)  # The difference would have lost its small entries.
    assert_moreau(points, p, d.reshape(-1, 3), exponent)


@pytest.mark.parametrize("curved", [0, 9])
def test_the_first_steps_match_the_cpu(watched_gpu, curved):
    problem = planted.optimum(3, sizes=[3, 3, 1, 5, 40], curved=curved)[0]
    cpu, gpu = (
        hpr_core.solve(problem, device=name, max_iterations=33, polish=False, presolve=False)
        for name in ("cpu", watched_gpu)
    )
    assert (gpu.device, gpu.iterations) == (watched_gpu, 33)
    for name in ("x", "y", "cone_duals"):
        np.testing.assert_allclose(getattr(gpu, name), getattr(cpu, name), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(("seed", "digits"), [(0, 0), (1, 3), (2, 0), (3, 3)])
@pytest.mark.parametrize("polish", [False, True])
def test_planted_optima(gpu, seed, digits, polish):
    problem, value = planted.optimum(seed, curved=4 * (seed > 1))
    problem = planted.in_odd_units(problem, seed, digits)
    result = hpr_core.solve(problem, device=gpu, polish=polish)
    planted.assert_optimal(problem, result, value)
    assert result.device == gpu


@pytest.mark.parametrize("curved", [0, 4])
def test_planted_rays(gpu, curved):
    infeasible, unbounded = (
        planted.in_odd_units(make(1, curved), 1) for make in (planted.infeasible, planted.unbounded)
    )
    planted.assert_infeasible(infeasible, hpr_core.solve(infeasible, device=gpu, polish=False))
    planted.assert_unbounded(unbounded, hpr_core.solve(unbounded, device=gpu, polish=False))


def test_the_working_set_leaves_out_idle_cones(gpu, monkeypatch):
    sizes, resize = [], Schedule.resize
    monkeypatch.setattr(Schedule, "rebuild_is_affordable", lambda self: True)
    monkeypatch.setattr(
        Schedule, "resize", lambda self, *given: (sizes.append(given[0]), resize(self, *given))
    )
    problem, value = planted.optimum(5, ("inside",) * 5 + ("edge",), sizes=[3] * 40 + [40])
    planted.assert_optimal(problem, hpr_core.solve(problem, device=gpu, polish=False), value)
    assert min(sizes) < 0.6 * max(sizes)
