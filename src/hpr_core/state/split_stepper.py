"""Steps on an LP whose rows are split over ranks."""

import numpy as np
import scipy.sparse as sp

from hpr_core.devices.interface import Stepping
from hpr_core.devices.operator import Operator


class SplitStepper:
    """The ranks add up their shares of A'y, which is the only traffic of a step. Each then takes the whole
    x-step, reading that sum through an identity matrix, and the y-step of its own rows."""

    def __init__(self, A: Operator, given: Stepping) -> None:
        selection = A.device.put(np.arange(len(A.columns), dtype=np.int32))
        loaded, _ = A.device.load(sp.eye_array(len(selection), format="csr"))
        identity = A.device.matrix(loaded, selection, selection)
        self._A, self._y, self._sum = A, given.rows.now, A.over_columns()
        columns = given.columns._replace(matrix=identity, source=self._sum)
        self._local = A.device.stepper(given._replace(columns=columns))

    def advance(self, steps: int, record: bool = True) -> None:
        for step in range(steps):
            self.half_step(rows=False, record=record and step == steps - 1)
            self.half_step(rows=True, record=record and step == steps - 1)

    def half_step(self, rows: bool, record: bool) -> None:
        if not rows:
            self._A.transposed_times(self._y, self._sum)
        self._local.half_step(rows, record)
