"""The PuLP adapter, for PuLP 3 and 4: `problem.solve(HPRLP_CMD())`."""

import pulp

from hpr_backends._pulp.solver import HPRLP_CMD

if hasattr(pulp.apis, "addSolver"):
    pulp.apis.addSolver(HPRLP_CMD)
else:  # PuLP 3 has no public way.
    pulp.apis._all_solvers.append(HPRLP_CMD)
vars(pulp)["HPRLP_CMD"] = HPRLP_CMD
if isinstance(exported := vars(pulp).get("__all__"), list):
    exported.append("HPRLP_CMD")
