"""Moving curvature from the smooth part of a block to its prox part, where methods can count on it."""

from lagrangia._forms.form import Block, Form
from lagrangia._transforms.reformulate import Reformulation
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import SmoothSum, combined


def curvature_in_prox(form: Form) -> Reformulation:
    """A diagonal quadratic f joins g, and any other f hands over its strong convexity."""
    blocks = [_moved(block) for block in form.blocks]
    return Reformulation(form if blocks == list(form.blocks) else form.replaced(blocks=blocks))


def _moved(block: Block) -> Block:
    size, g, f = block
    if isinstance(f, DiagonalQuadratic) and (both := combined(g, f)) is not None:
        return Block(size, both)
    if f is None or f.strong_convexity == 0:
        return block
    rest = SmoothSum([(f, None), (DiagonalQuadratic(-f.strong_convexity), None)])
    return Block(size, combined(g, DiagonalQuadratic(f.strong_convexity)) or g, rest)
