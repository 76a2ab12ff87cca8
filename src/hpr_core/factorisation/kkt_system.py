"""The system of one matrix B: what solving with it will cost, as far as that is known, and its factors."""

import contextlib
import copy
import math
import threading
from collections.abc import Callable

import scipy.sparse as sp

from hpr_core.arrays import Floats, Poll
from hpr_core.costs import cost_model
from hpr_core.costs.cost_model import KktCost
from hpr_core.factorisation.analysis import Analysis
from hpr_core.factorisation.factor import Factor
from hpr_core.factorisation.search import Finding, Search, bytes_to_search, size_of
from hpr_core.machine import host_memory
from hpr_core.runtime.host_matrix import narrow
from hpr_core.runtime.team import Team

FACTOR_MEMORY_SHARE = 0.25  # Of the machine's, for a factor and its indices.
UNNOTICED_BYTES = 2**26
MOST_ENTRIES = 2**30  # Places in the factor have 32 bits.

Test = Callable[[KktCost], bool]


class KktSystem:
    """Until the analysis is done, `fill` and `cost` are those of a thin factor, and rise as it finds more.

    `known` is what `progress` gave for the same patterns.
    """

    def __init__(
        self, B: sp.csr_array, Q: sp.csr_array | None, team: Team, known: Analysis | Search | None = None
    ) -> None:
        self._B, self._Q, self.team, self.size = B, Q, team, size_of(B, Q)
        self._search = copy.deepcopy(known) if isinstance(known, Search) else Search()
        self._searching = threading.Lock()
        self._pays_soon: Test | None = None  # While another thread may search ahead.
        self._is_used = isinstance(known, Analysis)
        self.analysis = known if isinstance(known, Analysis) else None
        self.fill, self.cost = self._estimated(Finding(0.0, analysis=self.analysis), 0.0)

    def progress(self, with_search: bool) -> Analysis | Search | None:
        """Return what another solve can take up: an analysis that a factor has used, or else the search."""
        if self._is_used or not with_search:
            return self.analysis if self._is_used else None
        self._pays_soon = None
        with self._searching:
            if self.analysis is None:
                return self._search
        (search := Search()).findings.append(Finding(0.0, analysis=self.analysis))
        return search

    def _estimated(self, finding: Finding, spent: float) -> tuple[float, KktCost]:
        nodes, nonzeros = self.size
        if analysis := finding.analysis:
            fill, factor = analysis.fill, cost_model.factor(nodes, nonzeros, analysis.cost)
        else:
            fill = max(
                finding.fill, nodes + (1 if cost_model.has_dense_blocks(nodes, nonzeros) else 4) * nonzeros
            )
            factor = cost_model.foreseen_factor(nodes, nonzeros, finding.flops)
        memory = 8 * fill + (12 * analysis.indices if analysis else 0)
        if fill > MOST_ENTRIES or (memory > UNNOTICED_BYTES and memory > FACTOR_MEMORY_SHARE * host_memory()):
            factor = math.inf
        return fill, cost_model.system(nodes, nonzeros, fill, factor, spent, analysis is not None)

    def is_affordable(self, pays: Test, poll: Poll) -> bool:
        """Work on the analysis for as long as its cost `pays`, and say whether it does in the end."""
        findings = self._search.findings
        while self.cost.factor < math.inf and pays(self.cost):
            if self.analysis is not None:
                return True
            if not findings:
                self._pays_soon = None
                try:
                    with self._searching:
                        if not findings:
                            self._search.go_on(self._B, self._Q, poll)
                except MemoryError:
                    self._search, self.cost = Search(), self.cost._replace(factor=math.inf)
                    break
            self.analysis = findings[0].analysis  # Another thread must find it in one place or the other.
            self.fill, self.cost = self._estimated(findings[0], self.cost.spent + findings[0].work)
            findings.popleft()
        return False

    def search_ahead(self, pays_soon: Test, poll: Poll) -> None:
        """Have another thread prepare what `is_affordable` is likely to want, while the steps go on.

        The steps may end first, so a search that takes much memory is not begun on that guess.
        """
        if not self.cost.spent and bytes_to_search(*self.size) > UNNOTICED_BYTES:
            return
        self._pays_soon = pays_soon
        if self.team.size > 1 and not self._searching.locked() and self._next_piece(poll):
            self.team.send(1, lambda: self._run_ahead(poll))

    def _run_ahead(self, poll: Poll) -> None:
        def unless_leaving() -> None:
            if self.team.is_leaving:
                raise InterruptedError
            poll()

        # A limit, or a lack of memory, is the solve's own thread's to meet.
        with contextlib.suppress(Exception), self._searching:
            while piece := self._next_piece(unless_leaving):
                piece()

    def _next_piece(self, poll: Poll) -> Callable[[], object] | None:
        findings, pays_soon = self._search.findings.copy(), self._pays_soon
        cost, analysis = self.cost, self.analysis
        if findings:
            cost = self._estimated(findings[-1], cost.spent + sum(finding.work for finding in findings))[1]
            analysis = findings[-1].analysis
        if not (pays_soon and cost.factor < math.inf and pays_soon(cost)):
            return None
        if analysis is None:
            return lambda: self._search.go_on(self._B, self._Q, poll)
        return None if analysis.structure else lambda: analysis.laid_out(poll)

    def factor(self, scales: Floats, poll: Poll) -> Factor:
        """Return room for a factor, with scales for the columns and then the rows. It needs the analysis."""
        assert self.analysis is not None
        with self._searching:
            factor = Factor(self.analysis, narrow(self._B), narrow(self._Q), scales, self.team, poll)
        self._is_used = True
        return factor
