"""The solver's name, in a form that brings the solver along to another process."""

from typing import Any


class SolverName(str):
    """The text "HPRLP", for use wherever a solver is named in CVXPY, Pyomo, linopy or qpsolvers.

    Unpickling it imports `hpr_backends`. So the workers of joblib, scikit-learn, Dask or a process pool know
    the solver even if their own code never imports it.
    """

    __slots__ = ()
    __module__ = "hpr_backends"  # Saved pickles then hold only the public name.

    def __reduce_ex__(self, protocol: Any) -> str:
        return "HPRLP"  # Pickled as a reference to `hpr_backends.HPRLP`, and copied as itself.

    def __eq__(self, other: object) -> bool:
        """Compare without regard to case, since linopy looks for the name in a list in lower case."""
        return isinstance(other, str) and str(other) in ("HPRLP", "hprlp")

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


HPRLP = SolverName("HPRLP")
