"""Vectors of three numbers, as tuples, and matrices of three such vectors. They stay in registers."""

from typing import TypeAlias

from hpr_core.runtime.kernels import inlined

Triple: TypeAlias = tuple[float, float, float]
Triples: TypeAlias = tuple[Triple, Triple, Triple]


@inlined
def inner(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(factor: float, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def plus(a: Triple, factor: float, b: Triple) -> Triple:
    """Return a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def by_entry(a: Triple, b: Triple) -> Triple:
    """Return the products of the entries."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def largest_size(a: Triple) -> float:
    return max(abs(a[0]), abs(a[1]), abs(a[2]))


@inlined
def inners(vectors: Triples, a: Triple) -> Triple:
    """Return the inner product of `a` with each vector."""
    return inner(vectors[0], a), inner(vectors[1], a), inner(vectors[2], a)


@inlined
def combined(vectors: Triples, weights: Triple) -> Triple:
    return plus(plus(scaled(weights[0], vectors[0]), weights[1], vectors[1]), weights[2], vectors[2])


@inlined
def transposed(vectors: Triples) -> Triples:
    a, b, c = vectors
    return (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])


@inlined
def dual_basis(vectors: Triples) -> Triples:
    """Return the columns of the inverse of the matrix that has these rows."""
    a, b, c = vectors
    inverse = 1 / inner(a, cross(b, c))
    return scaled(inverse, cross(b, c)), scaled(inverse, cross(c, a)), scaled(inverse, cross(a, b))
