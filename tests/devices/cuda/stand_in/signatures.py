"""Holds each call to the stand-in to the signature that the real CuPy has for it."""

import functools
import inspect
import operator
import re


@functools.cache
def real(path):
    """The object with this dotted name in the real CuPy, which imports without a driver."""
    import cupy

    return operator.attrgetter(path)(cupy)


def _signature(path):
    target = real(path)
    if not isinstance(target, real("ufunc")):
        try:
            return inspect.signature(target)
        except ValueError:
            pass
    # Compiled functions state theirs in the docstring, as in "RawModule(str code=None, *, str path=None)".
    listed = re.match(r"\s*[\w.]+\((.*)\)", target.__doc__)[1].replace("\\", "")
    parameters = []
    for parameter in re.sub(r"\([^()]*\)", "", listed).split(","):
        name, default, _ = parameter.partition("=")
        parameters += [name.split(":")[0].split()[-1] + default + "None" * len(default)] if name else []
    return inspect.signature(eval(f"lambda {', '.join(parameters)}: None"))


@functools.cache
def check_call(path, positional, keywords):
    try:
        _signature(path).bind(*[None] * positional, **dict.fromkeys(keywords))
    except TypeError as error:
        raise TypeError(f"cupy.{path} refuses this call: {error}") from None


def like(path):
    """Decorates a function, or the `__init__` of a class, that stands in for `cupy.<path>`."""

    def decorate(function):
        hidden = getattr(function, "__name__", "") == "__init__"  # A class's signature has no `self`.

        def checked(*arguments, **keywords):
            check_call(path, len(arguments) - hidden, tuple(keywords))
            return function(*arguments, **keywords)

        return checked

    return decorate
