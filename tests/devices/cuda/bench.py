"""The same random LPs on any device, reached only through the device interface."""

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import places_of
from hpr_core.devices import lane_data
from hpr_core.devices.choice import open_device
from hpr_core.devices.cuda.stepper import STEPS_MULTIPLE
from hpr_core.devices.interface import (
    CONTROLS,
    COUNT,
    DUAL_STEP,
    PRIMAL_STEP,
    TAU,
    CheckVectors,
    Coupling,
    Demand,
    QuadraticStep,
    Rule,
    Side,
    Stepping,
)
from hpr_core.runtime.team import Team
from hpr_core.state.whole_lp import lane_shape

# Both ends of every group of `plan.TEAMS`, and rows that are split over two blocks and over three.
EVERY_LENGTH = (0, 1, 4, 5, 8, 9, 16, 17, 32, 33, 64, 65, 512, 513, 2048, 2049, 4100)


def opened(name):
    return open_device(name, Team(1), Demand())


def order_of(lengths):
    return opened("cpu").select(np.ones(len(lengths)), lengths.astype(float))


def matrix_with(lengths):
    """It has rows of these lengths, and columns of these lengths."""
    rng, width = np.random.default_rng(0), max(lengths) + 3
    rows = np.zeros((len(lengths), width))
    for row, length in zip(rows, lengths, strict=True):
        row[rng.choice(width, length, replace=False)] = rng.normal(size=length) / max(length, 1) ** 0.5
    return sp.block_diag([sp.csr_array(rows), sp.csr_array(rows.T), sp.csr_array((0, 1))], format="csr")


class Lines:
    """The columns or the rows of `count` LPs. Host arrays have a row for each LP, in the LPs' own order."""

    def __init__(self, device, lengths, count, seed, shuffled):
        self.device, self.size, self.count = device, len(lengths), count
        self.groups, self.lanes = lane_shape(device, count)
        self.order, self._rng = order_of(lengths), np.random.default_rng(seed)
        if shuffled:
            self.order = np.random.default_rng(seed).permutation(self.order)
        self.lines, self.places = device.put(self.order), device.put(places_of(self.order, self.size))
        kind = self._rng.integers(5, size=self.size)  # Free, bounded below, bounded above, boxed, fixed.
        middle = self._partly_shared()
        self.lower = np.where((kind == 0) | (kind == 2), -np.inf, middle - (kind != 4))
        self.upper = np.where(kind < 2, np.inf, middle + (kind != 4))
        self.cost = self._partly_shared() if seed == 0 else np.zeros((count, self.size))
        self.weight = np.tile(self._rng.uniform(0.2, 1, self.size), (count, 1))

    def _partly_shared(self):
        return self._rng.normal(size=self.size) + self.random() * (self._rng.random(self.size) < 0.3)

    def random(self):
        return self._rng.normal(size=(self.count, self.size))

    def _in_lanes(self, vectors):
        return [vectors[lane % self.count] for lane in range(self.groups * self.lanes)]

    def put(self, vectors):
        ordered = np.stack([np.append(vector, 0.0)[self.order] for vector in self._in_lanes(vectors)])
        return self.device.put(ordered.reshape(self.groups, self.lanes, -1).transpose(0, 2, 1))

    def get(self, array):
        lanes = self.device.get(array).transpose(0, 2, 1).reshape(-1, len(self.order))
        return lanes[: self.count, places_of(self.order, self.size)]

    def constants(self):
        pairs = ((self.weight, 1.0), (self.lower, 0.0), (self.upper, 0.0), (self.cost, 0.0))
        return [self.data(*pair) for pair in pairs]

    def data(self, vectors, empty):
        device, shape = self.device, (self.groups, self.lanes)
        return device.data(lane_data.of(device, self._in_lanes(vectors), self.lines, empty, shape))

    def side(self, matrix, source, now, hat):
        return Side(
            matrix, *self.constants(), source, now, self.put(self.random()), hat, now.copy(), now.copy()
        )

    def checked(self, of_rows):
        """Many values are on a bound, or 0 for the rows, since a check treats those apart."""
        value = self.random()
        value = np.maximum(value, 0.0) * self.random() if of_rows else np.clip(value, self.lower, self.upper)
        others = [self.put(vectors) for vectors in (self.random(), self.random(), self.random())]
        margin, swing = self.put(self.random()), self.put(np.abs(self.random()))
        member = np.append(self._rng.integers(2, size=self.size), 0.0)[self.order]
        member = self.device.put(member.reshape(1, -1, 1))
        return CheckVectors(*self.constants(), self.put(value), *others, margin, swing, member)


class Bench:
    def __init__(self, device, A, count=1, shuffled=False, Q=None):
        self.device, self.count, transposed = device, count, A.T.tocsr()
        self.columns = Lines(device, np.diff(transposed.indptr), count, 0, shuffled)
        self.rows = Lines(device, np.diff(A.indptr), count, 1, shuffled)
        by_rows, by_columns = device.load(A)
        self.forward = device.matrix(by_rows, self.rows.lines, self.columns.places)
        self.backward = device.matrix(by_columns, self.columns.lines, self.rows.places)
        x, x_hat = self.columns.put(self.columns.random()), self.columns.put(self.columns.random())
        y = self.rows.put(self.rows.random())
        self.sides = (
            self.columns.side(self.backward, y, x, x_hat),
            self.rows.side(self.forward, x_hat, y, y),
        )
        self.controls = device.zeros((CONTROLS, self.rows.groups * self.rows.lanes))
        self.q_step = None if Q is None else self._q_step(Q)

    def _q_step(self, Q):
        """Q is a vector for a diagonal."""
        columns, w = self.columns, None
        if Q.ndim == 2:
            matrix = self.device.symmetric(Q, columns.lines, columns.places)
            w = Coupling(matrix, *(columns.put(columns.random()) for _ in range(5)))
            self.device.product(matrix, w.now, w.product)
        return QuadraticStep(columns.data([abs(Q).sum(axis=1) if w else Q] * self.count, 0.0), w)

    def stepper(self, rule=None):
        return self.device.stepper(Stepping(*self.sides, self.controls, rule or Rule(), self.q_step))

    def restart(self, sigma):
        """Every lane gets a sigma, a tau and a count of its own."""
        lanes, controls = np.arange(self.controls.shape[1]), np.zeros(self.controls.shape)
        controls[PRIMAL_STEP] = sigma * (1 + lanes / 100)
        controls[DUAL_STEP], controls[COUNT] = 0.1 / controls[PRIMAL_STEP], lanes % 3
        controls[TAU] = sigma + lanes / 50
        self.controls[...] = self.device.put(controls)

    def state(self):
        found = {"count": self.device.get(self.controls)[COUNT, : self.count].copy()}
        for name, lines, side in zip("xy", (self.columns, self.rows), self.sides, strict=True):
            found |= {
                f"{name}.{part}": lines.get(getattr(side, part)) for part in ("now", "hat", "bar", "move")
            }
        if self.q_step and (w := self.q_step.coupling):
            found |= {f"w.{part}": self.columns.get(getattr(w, part)) for part in w._fields[1:]}
        return found


def run(name, script, *arguments, **keywords):
    """What `script(bench)` yields on this device: dictionaries of host arrays."""
    with opened(name) as device:
        return list(script(Bench(device, *arguments, **keywords)))


def assert_matches_cpu(name, script, *arguments, **keywords):
    found, expected = (run(device, script, *arguments, **keywords) for device in (name, "cpu"))
    assert expected
    for stage, (ours, theirs) in enumerate(zip(found, expected, strict=True)):
        for part, values in theirs.items():
            message = f"{part} differs from the CPU's at stage {stage}"
            np.testing.assert_allclose(ours[part], values, 1e-10, 1e-11, equal_nan=False, err_msg=message)


def two_epochs(bench, rule=None):
    """Single steps, then the same graphs again after a restart."""
    stepper = bench.stepper(rule)
    for sigma in (0.7, 0.2):
        bench.restart(sigma)
        for steps in (1, 2):
            stepper.advance(steps)
            yield bench.state()


def replays(bench, stepper=None):
    stepper = stepper or bench.stepper()
    for sigma in (0.7, 0.2):
        bench.restart(sigma)
        stepper.advance(STEPS_MULTIPLE)
        yield bench.state()


def sums(bench):
    device, sides = bench.device, (bench.columns, bench.rows)
    yield {"motion": device.motion(*bench.sides, bench.rows.put(bench.rows.random()))[:, : bench.count]}
    gauges = (bench.columns.checked(of_rows=False), bench.rows.checked(of_rows=True))
    yield {"sums": device.measure(*gauges)[:, : bench.count]}
    for lines, checked in zip(sides, gauges, strict=True):
        yield {
            part: lines.get(getattr(checked, part))
            for part in ("margin", "swing", "last_value", "last_product")
        }
