"""Steps as one CUDA graph, which is captured once and then replayed with next to no work on the host."""

import contextlib
import threading
from typing import Any

import numpy as np

from hpr_core.devices.cuda.module import IN_A_STEP, PRODUCT, quadratic_names
from hpr_core.devices.interface import Side, Stepping

# The steps of the graph. Capturing costs as much as launching by hand, and every working set captures anew.
# A longer graph would save little: a replay adds one launch to these 64, and is queued long before its turn.
STEPS_MULTIPLE = 32

# Held while capturing and while freeing memory, which waits for the whole GPU and could spoil a capture.
capturing = threading.Lock()


class CudaStepper:
    """A graph holds no reference to its arrays, so this object keeps them all alive."""

    def __init__(self, stream: Any, given: Stepping) -> None:
        sides, (controls, rule, q_step, self._cone_step) = given[:2], given[2:]
        self._stream, self._controls, self._sides = stream, controls, sides
        self._groups, _, self._lanes = sides[0].now.shape
        self._shared = [self._arguments(side) for side in self._sides]
        self._rule = (np.float64(rule.reflection), np.bool_(rule.anchored), np.bool_(rule.averaged))
        self._graph: Any = None
        self._names = [f"half_step<{self._lanes}, {rows}>" for rows in ("false", "true")]
        self._q_step: tuple[Any, ...] = ()
        self._w = w = q_step.coupling if q_step else None
        if q_step:
            sides[0].matrix.kernels.load(quadratic_names(self._lanes))
            self._names[0] = f"quadratic_step<{self._lanes}, {'true' if w else 'false'}>"
            vectors = (w.product, w.now, w.anchor, w.bar, w.move) if w else [None] * 5
            self._q_step = (*q_step.diagonal, *vectors)
        if w:
            w.matrix.walk(self._groups, self._lanes)  # Ahead of the capture.

    def advance(self, steps: int, record: bool = True) -> None:
        """Take steps. The graph always records, or it would have to be captured twice."""
        replays, rest = divmod(steps, STEPS_MULTIPLE)
        if replays and self._graph is None:
            self._graph = self._capture()
        for _ in range(replays):
            self._graph.launch(self._stream)
        if rest:
            self._steps(rest, record)

    def half_step(self, rows: bool, record: bool) -> None:
        self._launch(rows, 0, record)
        if rows:
            self._count(1)

    def _capture(self) -> Any:
        with capturing:
            self._stream.begin_capture()
            try:
                self._steps(STEPS_MULTIPLE, record=True)
            except BaseException:
                with contextlib.suppress(RuntimeError):  # A spoilt capture still ends, with a second error.
                    self._stream.end_capture()
                raise
            return self._stream.end_capture()

    def _steps(self, steps: int, record: bool) -> None:
        for ahead in range(steps):
            self._launch(False, ahead, record and ahead == steps - 1)
            self._launch(True, ahead, bool(self._cone_step) or (record and ahead == steps - 1))
            if self._cone_step:
                (cones, now, roots), rows = self._cone_step, self._sides[1]
                vectors = now, roots, rows.now, rows.anchor, rows.move, self._controls
                cones.launch(IN_A_STEP, rows.bar, (*vectors, *self._rule[:2], np.int32(ahead)))
        self._count(steps)

    def _arguments(self, side: Side) -> tuple[Any, ...]:
        """Return the blocks, the groups, and the arguments that all of this side's launches share."""
        blocks, matrix = side.matrix.walk(self._groups, self._lanes)
        return (
            *(blocks, self._groups, *matrix),
            *(*side.weight, *side.lower, *side.upper, *side.cost),
            *(side.source, np.int32(side.source.shape[1])),
            *(side.now, side.anchor, side.hat, side.bar, side.move),
        )

    def _launch(self, rows: bool, ahead: int, record: bool) -> None:
        self._sides[rows].matrix.kernels.launch(
            self._names[rows],
            *self._shared[rows],
            *(self._controls, *self._rule, np.int32(ahead), np.bool_(record)),
            *(() if rows else self._q_step),
        )
        if rows and self._w:
            self._w.matrix.multiply(PRODUCT, self._w.now, self._w.product)

    def _count(self, steps: int) -> None:
        lanes = self._groups * self._lanes
        arguments = (self._controls, np.int32(lanes), np.int32(steps))
        self._sides[0].matrix.kernels.launch_threads("count_steps", lanes, *arguments)
