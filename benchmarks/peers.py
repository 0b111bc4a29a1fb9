"""Each solver behind one call. Converting the data is not timed; the call returns (claims optimal, x, y, z)."""

import numpy as np
import scipy.sparse as sp


def prepare(solver, qp, tol, limit):
    name, *method = solver.split(":")
    adapters = {"lagrangia": ours, "piqp": piqp, "daqp": daqp, "clarabel": clarabel, "osqp": osqp, "highs": highs}
    return adapters[name](qp, tol, limit, *method)


def ours(qp, tol, limit, method="auto"):
    import lagrangia as lg

    if method == "dense":
        qp, method = qp._replace(P=qp.P.toarray(), A=qp.A.toarray()), "auto"

    def run():
        result = lg.solve_qp(*qp, method=method, tol=tol, time_limit=limit)
        return result.status == "optimal", result.x, result.y, result.z

    return run


def piqp(qp, tol, limit, storage="sparse"):
    from piqp import PIQP_SOLVED, DenseSolver, SparseSolver

    equal, ranged = qp.l == qp.u, (qp.l < qp.u) & (np.isfinite(qp.l) | np.isfinite(qp.u))
    P, E, G = map(sp.csc_matrix, (qp.P, qp.A[equal], qp.A[ranged]))
    if storage == "dense":
        P, E, G = (matrix.toarray(order="F") for matrix in (P, E, G))
    limits = qp.l[equal], qp.l[ranged], qp.u[ranged]

    def run():
        solver, y = DenseSolver() if storage == "dense" else SparseSolver(), np.zeros(len(qp.l))
        for setting in "eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel":
            setattr(solver.settings, setting, tol)
        solver.setup(P, qp.q, E, limits[0], G, *limits[1:], qp.lb, qp.ub)
        status, found = solver.solve(), solver.result
        y[equal], y[ranged] = found.y, found.z_u - found.z_l
        return status == PIQP_SOLVED, found.x, y, found.z_bu - found.z_bl

    return run


def daqp(qp, tol, limit):
    from daqp import solve

    P, A, n = qp.P.toarray(order="C"), qp.A.toarray(order="C"), len(qp.q)
    lower, upper = (np.append(*limits).clip(-1e30, 1e30) for limits in ((qp.lb, qp.l), (qp.ub, qp.u)))
    kinds = (5 * (lower == upper)).astype(np.int32)

    def run():
        x, _, outcome, details = solve(P, qp.q, A, upper, lower, kinds, primal_tol=tol)
        return outcome == 1, x, details["lam"][n:], details["lam"][:n]

    return run


def with_bounds_as_rows(qp):
    return sp.vstack([qp.A, sp.eye_array(len(qp.q))], format="csr"), np.append(qp.l, qp.lb), np.append(qp.u, qp.ub)


def clarabel(qp, tol, limit):
    from clarabel import DefaultSettings, DefaultSolver, NonnegativeConeT, ZeroConeT

    A, l, u = with_bounds_as_rows(qp)
    kinds = [np.flatnonzero(each) for each in (l == u, (l < u) & (u < np.inf), (l < u) & (l > -np.inf))]
    rows, signs = np.concatenate(kinds), np.repeat([1.0, 1.0, -1.0], list(map(len, kinds)))
    G, h = sp.csc_matrix(sp.diags_array(signs) @ A[rows]), np.where(signs > 0, u[rows], -l[rows])
    P, cones = sp.csc_matrix(sp.triu(qp.P)), [ZeroConeT(len(kinds[0])), NonnegativeConeT(len(rows) - len(kinds[0]))]
    settings = DefaultSettings()
    settings.verbose, settings.time_limit = False, limit
    settings.tol_feas = settings.tol_gap_rel = settings.tol_gap_abs = tol

    def run():
        found = DefaultSolver(P, qp.q, G, h, cones, settings).solve()
        multipliers = np.bincount(rows, signs * np.array(found.z), len(l))
        return str(found.status) == "Solved", np.array(found.x), *np.split(multipliers, [len(qp.l)])

    return run


def osqp(qp, tol, limit):
    from osqp import OSQP

    A, l, u = with_bounds_as_rows(qp)
    rows = np.flatnonzero(np.isfinite(l) | np.isfinite(u))
    P, G = sp.csc_matrix(sp.triu(qp.P)), sp.csc_matrix(A[rows])

    def run():
        solver, settings = OSQP(), {"eps_abs": tol, "eps_rel": tol, "time_limit": limit, "max_iter": 2**30}
        solver.setup(P, qp.q, G, l[rows], u[rows], verbose=False, **settings)
        found = solver.solve(raise_error=False)
        return found.info.status == "solved", found.x, *np.split(np.bincount(rows, found.y, len(l)), [len(qp.l)])

    return run


def highs(qp, tol, limit, method="choose"):
    import highspy

    model = highspy.HighsLp()
    model.num_col_, model.col_cost_, model.col_lower_, model.col_upper_ = len(qp.q), qp.q, qp.lb, qp.ub
    model.num_row_, model.row_lower_, model.row_upper_ = len(qp.l), qp.l, qp.u
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = qp.A.indptr, qp.A.indices, qp.A.data
    options = {"output_flag": False, "solver": method, "time_limit": float(limit)}
    # Its own tolerances are tighter than ours, so it keeps them until a retry asks for more.
    options |= {"kkt_tolerance": max(tol, 1e-10)} if method == "pdlp" or tol < 1e-7 else {}

    def run():
        solver = highspy.Highs()
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        found, claimed = solver.getSolution(), solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return claimed, np.array(found.col_value), np.negative(found.row_dual), np.negative(found.col_dual)

    return run
