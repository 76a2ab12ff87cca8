"""The PuLP adapter, for PuLP 3 and 4: `problem.solve(HPRLP_CMD())`."""

import pulp

from hpr_backends._pulp.solver import HPRLP_CMD

# What PuLP 4's `addSolver` does, and the only way in PuLP 3. The default solver is chosen elsewhere.
pulp.apis._all_solvers.append(HPRLP_CMD)
vars(pulp)["HPRLP_CMD"] = HPRLP_CMD
if isinstance(exported := vars(pulp).get("__all__"), list):
    exported.append("HPRLP_CMD")
