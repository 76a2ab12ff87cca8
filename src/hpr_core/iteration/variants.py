"""The methods, each a few choices over the one loop."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

from hpr_core.devices.interface import Rule
from hpr_core.iteration.sigma import PidSigma, SigmaRule, SmoothedSigma
from hpr_core.options import Options


@dataclass(frozen=True)
class Method:
    """The defaults are HPR-LP. The benchmark's ablation switches them off one by one."""

    rule: Rule = field(default_factory=Rule)
    sigma_rule: type[SigmaRule] = SmoothedSigma
    step_factor: float = 1.0  # The step is this much of 1 / ||A||.
    restarts: bool = True
    working_set: bool = True
    rescaling: bool = True  # Step sizes follow each row's and column's travel.
    direct: bool = False  # No proximal term: the y-step solves a linear system.
    online: bool = False


def method_of(options: Options) -> Method:
    reflection = 1.0 if options.reflection is None else options.reflection
    return _method(options.method, reflection, options.online_preconditioning)


@lru_cache
def _method(name: str, reflection: float, online: bool) -> Method:
    method = {
        "hpr": Method(),
        "cupdlpx": Method(Rule(reflection=reflection), sigma_rule=PidSigma, step_factor=0.998),
        "epr": Method(Rule(anchored=False, averaged=True)),
        "hpr-direct": Method(direct=True, working_set=False, rescaling=False),
    }[name]
    return replace(method, online=online)
