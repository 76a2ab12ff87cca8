"""Writes kernels/formulas.cu, the formulas that usual solves run. Run it with `make cuda-formulas`."""

from pathlib import Path
from unittest import mock

import hpr_core
from benchmarks import families, quadratic_families
from hpr_core.devices.cuda import module
from hpr_core.iteration.schedule import Schedule
from tests.cones import planted
from tests.devices.cuda import host
from tests.devices.cuda.lps import covering

FILE = Path(module.__file__).with_name("kernels") / module.CATALOGUE
HEAD = "// Written by `make cuda-formulas`: the kernels that `translation.py` makes for usual solves.\n"


def usual_solves():
    """Rebuilds come early, as they would on larger problems."""
    problems = (
        covering(),
        *(family(1500) for family in families.FAMILIES.values()),
        quadratic_families.lasso(1000),
        planted.optimum(5, ("inside",) * 5 + ("edge",), sizes=[3] * 40)[0],
    )
    with mock.patch.object(Schedule, "rebuild_is_affordable", lambda self: True):
        for lp in (*problems, quadratic_families.fuel_curves(1500), quadratic_families.deblurring(1000)):
            for tolerance in (1e-2, 9e-7):
                options = {"presolve": False, "polish": False, "vertex": False, "max_iterations": 600}
                result = hpr_core.solve(lp, device="cuda", tolerance=tolerance, **options)
            hpr_core.solve(lp, device="cuda", warm_start=result, **options | {"max_iterations": 1})


def text():
    recorded = mock.patch.object(module.Kernels, "formula", autospec=True, side_effect=module.Kernels.formula)
    with recorded as formula:
        usual_solves()
    return HEAD + "".join(sorted({call.args[2] for call in formula.call_args_list}))


if __name__ == "__main__":
    host.install()
    FILE.write_text(text(), "utf-8")
