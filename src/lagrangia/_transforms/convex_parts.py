"""Moving curvature from the smooth part of a block to its prox part, where methods can count on it."""

from lagrangia._forms.form import Block, Form
from lagrangia._transforms.reformulate import Reformulation
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.functions._sums import SmoothSum, combined


def curvature_in_prox(form: Form, *, measure: bool = False) -> Reformulation:
    """A diagonal quadratic f joins g, and any other f hands over its strong convexity.

    With `measure`, that of a quadratic is its least eigenvalue, which takes a factorization to find.
    """
    blocks = [_moved(block, measure) for block in form.blocks]
    return Reformulation(form if blocks == list(form.blocks) else form.replaced(blocks=blocks))


def _moved(block: Block, measure: bool) -> Block:
    size, g, f = block
    if isinstance(f, DiagonalQuadratic) and (both := combined(g, f)) is not None:
        return Block(size, both)
    modulus = f.least_eigenvalue if measure and isinstance(f, Quadratic) else f.strong_convexity if f else 0.0
    if f is None or modulus == 0 or (both := combined(g, DiagonalQuadratic(modulus))) is None:
        return block
    return Block(size, both, SmoothSum([(f, None), (DiagonalQuadratic(-modulus), None)]))
