"""A Pyomo model as a program."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as core
import scipy.sparse as sp
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base.block import BlockData
from pyomo.network import Port
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder, categorize_valid_components

from lagrangia import _adapters, _checks
from lagrangia._forms.program import Program
from lagrangia._forms.quadratic_rows import Products

_UNDERSTOOD = {
    *(core.Block, core.Constraint, core.Objective, core.Var, core.Param, core.Expression),
    *(core.Set, core.RangeSet, core.SetOf, core.Suffix, core.ExternalFunction, Port),
}


class Translation(NamedTuple):
    """The program minimizes `sign` times the objective. Its rows and first columns are those listed here."""

    program: Program
    variables: list[Any]
    constraints: list[Any]
    sign: float
    products: Products


class _Recorder(OrderedVarRecorder):
    """Notes the variables that a visitor meets, even with a coefficient of zero. Pyomo's own adds their siblings."""

    def __init__(self, var_map: dict[int, Any]) -> None:
        super().__init__(var_map, {key: j for j, key in enumerate(var_map)}, core.SortComponents.UNSORTED)

    def add(self, variable: Any) -> None:
        self.var_map[id(variable)], self.var_order[id(variable)] = variable, len(self.var_order)


def translated(model: Any) -> Translation:
    """Variables that nothing names are left out.

    Fixed ones stay in the rows, as the last columns. Taken for constants, those fixed at an earlier solution would
    leave rows like 0 = 1e-13, with nothing to tell that this is rounding.
    """
    if not isinstance(model, BlockData):
        raise IncompatibleModelError(f"Lagrangia takes a ConcreteModel or a Block, not a {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise IncompatibleModelError("the model is abstract; solve what its create_instance returns")
    _, unknown = categorize_valid_components(model, active=True, valid=_UNDERSTOOD)
    for kind, components in unknown.items():
        raise IncompatibleModelError(f"Lagrangia cannot solve a model with the {kind.__name__} {components[0].name}")
    objectives = list(model.component_data_objects(core.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise IncompatibleModelError(f"Lagrangia takes one active objective, but the model has several: {names}")
    fixed = {id(variable): variable for variable in _fixed(model)}
    seen, seen_or_fixed = dict[int, Any](), dict(fixed)
    visitor = QuadraticRepnVisitor({}, var_recorder=_Recorder(seen))
    keeper = LinearRepnVisitor({}, var_recorder=_Recorder(seen_or_fixed))
    goal = visitor.walk_expression(objectives[0].expr if objectives else 0.0)
    if goal.nonlinear is not None:
        raise IncompatibleModelError(f"the objective {objectives[0].name} is neither linear nor quadratic")
    constraints = list(model.component_data_objects(core.Constraint, active=True))
    keys, values, starts, l, u, squares = _rows(constraints, keeper, visitor)

    products = goal.quadratic or {}
    used = {
        *keys,
        *goal.linear,
        *(key for pair in products for key in pair),
        *(key for _, *pair in squares for key in pair),
    }
    named = (seen | seen_or_fixed).values()
    variables = _in_order([each for each in named if not each.fixed and (id(each) in used or each.is_continuous())])
    held = [variable for key, variable in fixed.items() if key in used]
    column_of = {id(variable): j for j, variable in enumerate(variables + held)}
    constants = [float(variable.value) for variable in held] if column_of else [0.0]  # a program needs a variable
    lb, ub = (limits + constants for limits in _bounds(variables))
    n, sign = len(lb), -1.0 if objectives and objectives[0].sense == core.maximize else 1.0
    q = np.zeros(n)
    q[[column_of[key] for key in goal.linear]] = list(goal.linear.values())
    places = np.array([[column_of[key] for key in pair] for pair in products], int).reshape(-1, 2)
    half = sp.coo_array((sign * np.array(list(products.values()), float), tuple(places.T)), shape=(n, n))
    columns = np.array([column_of[key] for key in keys], int)
    A = sp.csr_array((np.array(values, float), columns, starts), shape=(len(constraints), n))
    program = _adapters.stated_program(half + half.T, sign * q, A, l, u, lb, ub, sign * float(goal.constant))
    rows, first, second = np.array([(i, column_of[j], column_of[k]) for i, j, k in squares], int).reshape(-1, 3).T
    rounded, is_quadratic = _adapters.with_constant_rows_rounded(program), np.isin(np.arange(len(l)), rows)
    program = program._replace(
        l=np.where(is_quadratic, program.l, rounded.l), u=np.where(is_quadratic, program.u, rounded.u)
    )
    coefficients = _checks.vector("the coefficients of quadratic constraints", list(squares.values()))
    return Translation(program, variables, constraints, sign, Products(rows, first, second, coefficients))


def _fixed(model: Any) -> list[Any]:
    """A block's rows may name the variables of the whole model. A value that is no bound is left to the visitor."""
    fixed = (each for each in model.model().component_data_objects(core.Var) if each.fixed)
    return [each for each in fixed if each.value is not None and abs(each.value) < _checks.INFINITY]


def _in_order(variables: list[Any]) -> list[Any]:
    """By index within each component, so that a sum over an unordered set cannot change the answer."""
    family: dict[int, Any] = {}
    recorder, wanted = OrderedVarRecorder(family, {}, core.SortComponents.UNSORTED), set(map(id, variables))
    for variable in variables:
        if id(variable) not in family:
            recorder.add(variable)
    return [variable for key, variable in family.items() if key in wanted]


def _rows(
    constraints: list[Any], keeper: Any, visitor: Any
) -> tuple[list[int], list[float], list[int], list[float], list[float], dict[tuple[int, int, int], float]]:
    """The matrix by rows, with the ids of the variables for columns, the limits, and products by row and ids.

    `keeper` takes fixed variables for variables, and `visitor` for constants, which may make a product linear.
    """
    keys: list[int] = []
    values: list[float] = []
    starts, l, u, products = [0], list[float](), list[float](), dict[tuple[int, int, int], float]()
    for constraint in constraints:
        lower, body, upper = constraint.to_bounded_expression(True)
        row = keeper.walk_expression(body)
        if row.nonlinear is not None:
            row = visitor.walk_expression(body)
            if row.nonlinear is not None:
                raise IncompatibleModelError(f"the constraint {constraint.name} is neither linear nor quadratic")
            products.update({(len(l), j, k): value for (j, k), value in (row.quadratic or {}).items()})
        keys += row.linear
        values += row.linear.values()
        starts.append(len(keys))
        l.append(-np.inf if lower is None else lower - row.constant)
        u.append(np.inf if upper is None else upper - row.constant)
    return keys, values, starts, l, u, products


def _bounds(variables: list[Any]) -> tuple[list[float], list[float]]:
    lb, ub = [], []
    for variable in variables:
        lower, upper = variable.bounds
        if not variable.is_continuous() and not (lower is not None and lower == upper and lower in variable.domain):
            raise IncompatibleModelError(
                f"the variable {variable.name} is integer, but Lagrangia solves continuous problems only; "
                "TransformationFactory('core.relax_integer_vars') gives the relaxation"
            )
        lb.append(-np.inf if lower is None else lower)
        ub.append(np.inf if upper is None else upper)
    return lb, ub
