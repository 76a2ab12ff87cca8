"""A translation that is kept between solves. Only rows and columns that are marked stale are read again."""

from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.common.numeric_types import native_types
from pyomo.core.expr.visitor import identify_mutable_parameters

from hpr_backends._pyomo.terms import Products, Recorder, RowProducts, Terms
from hpr_backends._pyomo.translation import Translation, bounds_of, columns_in_use
from hpr_backends._shared.keys import identities, places
from hpr_core.adapting import Indices, by_rows, submatrix


class Ledger:
    """Constraints, objectives and variables are known by their ids."""

    def __init__(self) -> None:
        self.stale: set[int] = set()
        self.fixed: set[int] = set()  # The variables that the stored rows hold as constants.
        self._row_keys, self._matrix, self._numbers = identities([]), sp.csr_array((0, 0)), np.zeros((0, 3))
        self._products: Products | None = None
        self._row_products: RowProducts = {}
        self._column_keys, self._bounds = identities([]), np.zeros((0, 2))
        self._is_plain = np.zeros(0, bool)  # Whether a column's bounds change only when it is marked.
        # Each parameter with its value, and the ids of the rows that use it.
        self._parameters: dict[int, list[Any]] = {}
        self._uses: dict[int, list[int]] = {}

    def watch(self, row: Any) -> None:
        """Take on a constraint or an objective."""
        self.stale.add(id(row))
        for parameter in identify_mutable_parameters(row.expr):
            self._parameters.setdefault(id(parameter), [parameter, parameter(), set()])[2].add(id(row))
            self._uses.setdefault(id(row), []).append(id(parameter))

    def forget(self, row: Any) -> None:
        for key in self._uses.pop(id(row), ()):
            (rows := self._parameters[key][2]).discard(id(row))
            if not rows:
                del self._parameters[key]

    def check_parameters(self) -> None:
        self._check(self._parameters)

    def _check(self, parameters: Iterable[int]) -> set[int]:
        """Mark the rows of those that have changed. Gives the rows that were not yet stale."""
        rows: set[int] = set()
        for entry in map(self._parameters.__getitem__, parameters):
            if (value := entry[0].value) != entry[1]:
                entry[1] = value
                rows |= entry[2]
        rows -= self.stale
        self.stale |= rows
        return rows

    def _check_those_read(self) -> None:
        """Mark as stale the other rows of any parameter that a row has just been read with."""
        rows = self.stale
        while rows:
            rows = self._check({key for row in rows for key in self._uses.get(row, ())})

    def translation(
        self, model: Any, constraints: list[Any], objective: Any, variables: list[Any]
    ) -> Translation:
        """Return the translation, or raise and lose nothing. Fixed `variables` have empty columns."""
        self._check_those_read()
        row_keys, column_keys = identities([*constraints, objective]), identities(variables)
        rows, fresh_rows = self._sources(row_keys, self._row_keys, np.ones(len(self._row_keys), bool))
        terms, products = Terms(Recorder()), self._products
        for at in fresh_rows.tolist():
            if at < len(constraints):
                terms.add_constraint(constraints[at])
            else:
                terms.add_objective(objective)
                products = terms.products
        fresh, numbers = terms.finish(column_keys)
        lasting = np.delete(row_keys, fresh_rows).tolist() if self._row_products else ()
        of_rows = {key: self._row_products[key] for key in lasting if key in self._row_products}
        of_rows |= terms.row_products
        # A column that is gone lies only in rows that are gone or stale, so any place will do for it.
        old, moved = self._matrix, places(self._column_keys, column_keys).clip(min=0)
        data, indices = np.append(old.data, fresh.data), np.append(moved[old.indices], fresh.indices)
        starts = np.append(old.indptr, old.nnz + fresh.indptr[1:].astype(np.int64))
        width = max(1, len(variables))
        matrix = submatrix(by_rows(data, indices, starts, (len(starts) - 1, width)), rows, np.arange(width))
        numbers = np.concatenate([self._numbers, numbers])[rows]

        is_free = np.array([not variable.fixed for variable in variables], bool)
        columns, fresh_columns = self._sources(column_keys, self._column_keys, self._is_plain)
        wanted = fresh_columns[is_free[fresh_columns]]
        bounds = np.concatenate([self._bounds, np.zeros((len(fresh_columns), 2))])[columns]
        is_plain = np.append(self._is_plain, np.zeros(len(fresh_columns), bool))[columns]
        read = [variables[at] for at in wanted.tolist()]
        bounds[wanted] = bounds_of(read, columns_in_use(matrix, products, of_rows, column_keys)[wanted])
        is_plain[wanted] = list(map(_is_plain, read))

        kept = matrix if is_free.all() else submatrix(matrix, np.arange(len(rows)), np.flatnonzero(is_free))
        parts = (constraints, objective, list(compress(variables, is_free.tolist())))
        translation = Translation(model, parts, kept, numbers, (products, of_rows), bounds[is_free])
        self._row_keys, self._matrix, self._numbers, self._products = row_keys, matrix, numbers, products
        self._column_keys, self._bounds, self._is_plain, self._row_products = (
            column_keys,
            bounds,
            is_plain,
            of_rows,
        )
        self.stale, self.fixed = set(), set(column_keys[~is_free].tolist())
        return translation

    def _sources(self, keys: Indices, old_keys: Indices, is_lasting: np.ndarray) -> tuple[Indices, Indices]:
        """Return where each key stands once the fresh ones are appended to the old, and which those are."""
        sources = places(keys, old_keys)
        is_stale = places(keys, np.fromiter(self.stale, np.int64)) >= 0
        fresh = np.flatnonzero(is_stale | ~np.append(is_lasting, False)[sources])
        sources[fresh] = len(old_keys) + np.arange(len(fresh))
        return sources, fresh


def _is_plain(variable: Any) -> bool:
    """Return whether a variable is continuous with constant bounds, so that it cannot change unseen."""
    return (
        variable.is_continuous() and type(variable._lb) in native_types and type(variable._ub) in native_types
    )
