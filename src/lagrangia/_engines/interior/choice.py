"""Which form the Newton system of a program takes."""

from lagrangia._engines.interior.cones.protocol import curved_cones
from lagrangia._engines.interior.dense import DenseSystem
from lagrangia._engines.interior.system import NewtonSystem, SparseSystem
from lagrangia._forms.conic import Cones
from lagrangia._forms.program import Program

_LEAST_DENSE = 20_000  # entries; below this, calls to LAPACK cost more than they save


def newton_system(
    program: Program, cones: Cones | None = None, *, eliminate: bool = True, earlier: NewtonSystem | None = None
) -> NewtonSystem:
    """The cheapest form that we can find for these patterns. `earlier` must not be used afterwards.

    Without `eliminate` it is the whole saddle-point system, which is slower but loses fewer digits.
    """
    if cones is not None:
        curved = curved_cones(cones.second_order, cones.exponential, cones.power)
        return SparseSystem(program, curved, eliminate, earlier)
    entries = program.A.nnz + program.P.nnz
    if eliminate and entries >= _LEAST_DENSE and (dense := _dense_system(program)):
        return dense
    return SparseSystem(program, NewtonSystem.cones, eliminate, earlier)


def _dense_system(program: Program) -> DenseSystem | None:
    P, A = program.P, program.A
    m, n = A.shape
    lengths, coupled = A.indptr[1:] - A.indptr[:-1], P.indptr[1:] - P.indptr[:-1]
    if P.nnz:
        coupled = coupled - (P.to_scipy().diagonal() != 0)
    is_coupled, lone = bool(coupled.any()), (lengths <= 1) & (coupled == 0)
    core, entries = n - int(lone.sum()), int(lengths[~lone].sum() + coupled.sum())
    if 5 * entries > core * (m + is_coupled * core) and entries >= _LEAST_DENSE and (m > 40 or is_coupled):
        return DenseSystem(P, A, is_coupled, lone, program.l == program.u)
    return None
