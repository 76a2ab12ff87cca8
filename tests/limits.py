"""The steps alone may run out of iterations on a hard problem, but only on so many of them."""

import functools
import inspect

from tests.lps import SEEDS


class RanOut(Exception):
    pass


def on_most_seeds(share):
    """Run a test on every seed. Up to this share of them may end in `RanOut`."""

    def decorate(test):
        @functools.wraps(test)
        def over_seeds(**arguments):
            undecided = []
            for seed in SEEDS:
                try:
                    test(seed=seed, **arguments)
                except RanOut:
                    undecided.append(seed)
                except Exception as error:
                    error.add_note(f"seed {seed}")
                    raise
            assert len(undecided) <= share * len(SEEDS), undecided

        parameters = inspect.signature(test).parameters.values()
        over_seeds.__signature__ = inspect.Signature([p for p in parameters if p.name != "seed"])
        return over_seeds

    return decorate
