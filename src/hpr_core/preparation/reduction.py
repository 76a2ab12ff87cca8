"""A stand-in for the user's LP, with the way there and the way back."""

from hpr_core.arrays import Floats
from hpr_core.problem.model import Model


class Reduction:
    """An LP with the user's own rows and columns. Presolve refines this."""

    changes_lp = False
    keeps_matrix = True  # Whether `model` still has all rows and columns.
    keeps_vertices = True  # Whether a vertex of `model` is restored to one.
    guess: Model | None = None  # Before presolve, if this leaves out what the answer may yet need.
    farkas_hint: Floats | None = None  # A ray of `model`, if one turned up on the way.

    def __init__(self, model: Model) -> None:
        self.model = model

    def reduce(self, x: Floats | None, y: Floats | None) -> tuple[Floats | None, Floats | None]:
        """Carry a start into `model`."""
        return x, y

    def reduce_rows(self, values: Floats) -> Floats:
        return values

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Carry a point of `model` back."""
        return x, y

    def restore_farkas_ray(self, y: Floats) -> Floats:
        return y

    def restore_improving_ray(self, x: Floats) -> Floats:
        return x


class Perturbed(Reduction):
    """All rows and columns, with some numbers left out. A guess leaves out what the answer may yet need."""

    changes_lp = True

    def __init__(self, model: Model, is_guess: bool) -> None:
        super().__init__(model)
        self.guess = model if is_guess else None


class Chained(Reduction):
    """`second` reduces the model of `first`."""

    changes_lp = True

    def __init__(self, first: Reduction, second: Reduction) -> None:
        super().__init__(second.model)
        self._first, self._second, self.farkas_hint = first, second, second.farkas_hint
        self.keeps_vertices = first.keeps_vertices and second.keeps_vertices
        self.keeps_matrix, self.guess = first.keeps_matrix and second.keeps_matrix, first.guess

    def reduce(self, x: Floats | None, y: Floats | None) -> tuple[Floats | None, Floats | None]:
        return self._second.reduce(*self._first.reduce(x, y))

    def reduce_rows(self, values: Floats) -> Floats:
        return self._second.reduce_rows(self._first.reduce_rows(values))

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._first.restore(*self._second.restore(x, y))

    def restore_farkas_ray(self, y: Floats) -> Floats:
        return self._first.restore_farkas_ray(self._second.restore_farkas_ray(y))

    def restore_improving_ray(self, x: Floats) -> Floats:
        return self._first.restore_improving_ray(self._second.restore_improving_ray(x))
