"""What the ranks must agree on before they start."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hpr_core.machine import available_threads
from hpr_core.options import Options
from hpr_core.problem.cone_program import checked_linear
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.runtime.ranks import Ranks

OWN_OPTIONS = ("device", "threads", "warm_start", "verbose", "callback", "time_limit")


def agreed_options(lp: LinearProgram, given: Mapping[str, Any], ranks: Ranks) -> Options:
    options, share = ranks.together(
        lambda: (_options_for_ranks(given, ranks), checked_linear(lp, "a solve across ranks"))
    )
    _check_agreement(share, options, ranks)
    return options


def _options_for_ranks(given: Mapping[str, Any], ranks: Ranks) -> Options:
    """Refuse what needs the whole matrix in one place. Presolve is off unless asked for, which is refused."""

    options = Options.of({"presolve": False, **given})
    needs = {
        "presolve=True": options.presolve,
        "crossover=True": options.crossover,
        "method='hpr-direct'": options.method == "hpr-direct",
    }
    for option, asked in needs.items():
        if asked:
            raise ValueError(
                f"{option} needs the whole matrix in one process, so it cannot work across ranks"
            )
    threads = options.threads or max(1, available_threads() // ranks.local_size)
    return replace(options, threads=threads, verbose=options.verbose if ranks.rank == 0 else False)


def _check_agreement(lp: LinearProgram, options: Options, ranks: Ranks) -> None:
    mine: dict[str, Any] = {
        "the number of columns": lp.A.shape[1],
        "offset": lp.offset,
        "maximize": lp.maximize,
    }
    mine |= {name: zlib.crc32(getattr(lp, name) + 0.0) for name in ("c", "col_lower", "col_upper")}
    parts = () if lp.Q is None else (lp.Q.indptr, lp.Q.indices, lp.Q.data)
    mine["Q"] = [zlib.crc32(part.tobytes()) for part in parts]
    mine |= {name: value for name, value in vars(options).items() if name not in OWN_OPTIONS}
    everyone = ranks.gather(mine)
    for rank, theirs in enumerate(everyone):
        for name, value in theirs.items():
            if value != everyone[0][name]:
                raise ValueError(f"{name} differs between ranks 0 and {rank}; only the rows may differ")
