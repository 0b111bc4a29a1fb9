"""The papers' synthetic experiments at their sizes. Each prints the figures of docs/reproduced-claims.md."""

import argparse

import numpy as np
import scipy.sparse as sp
from scipy.stats import norm as gaussian

import lagrangia as lg
from lagrangia import methods, models
from lagrangia._model.problem import form_of

norm = np.linalg.norm
NEVER = 1e-300  # a tolerance with which the experiment's own rule decides


def steps_until(problem, method, reached, most, every=1):
    """The iterations after which `reached` holds for the reported point; None if it never does."""
    result = lg.solve(
        problem, method, tol=NEVER, max_iter=most, check_every=every, callback=lambda it: bool(reached(it))
    )
    return result.iterations if result.status == "interrupted" else None


def own_points(problem, method, steps):
    """The points that the paper analyses, after each step. `solve` would report the best of several."""
    path = method._reformulate(form_of(problem))
    run = method._start(path.form, path.form.origin(), False)
    for _ in range(steps):
        run.step()
        yield [path.back(point).x for point in run.points()]


def restarts(rng):
    A = sp.random(500, 1000, 0.2, random_state=rng, data_rvs=rng.standard_normal)
    problem = models.lasso(A, rng.random(500), 0.5)
    best, L = lg.solve(problem, tol=1e-13).objective, norm(A.toarray(), 2) ** 2
    variants = {
        f"{rule} restart": methods.Acg(restart=rule, precondition=False) for rule in (None, "gradient", "speed")
    }
    variants |= {
        f"Restarted ACG, lambda L = {step * L:.0f}": methods.RestartedAcg(restart=None, step=step)
        for step in (0.2, 2.0)
    }
    for name, method in variants.items():
        print(f"  {name}: {steps_until(problem, method, lambda it: it.objective - best < 1e-9, 40_000, 10)} steps")


def lcqp(rng, n, scale=1.0):
    R, A = rng.standard_normal((n, n // 2)), sp.random(n // 2, n, 0.1, random_state=rng, data_rvs=rng.standard_normal)
    M, c, b, x = (
        scale * R @ R.T / norm(R, 2) ** 2,
        scale * rng.standard_normal(n),
        rng.standard_normal(n // 2),
        lg.Variable(n),
    )

    def error(it):
        gradient = M @ it.x + c + A.T @ it.y
        held = ((it.x == 10) & (gradient < 0)) | ((it.x == -10) & (gradient > 0))
        return max(norm(gradient[~held]) / scale, norm(A @ it.x - b))

    return (
        lg.Problem(lg.functions.Quadratic(M, c)(x), [A @ x == b, x.between(-10, 10)]),
        error,
        scale / norm(A.toarray(), 2) ** 2,
    )


def multipliers(rng):
    for n, scale, epsilon in (200, 1, 1e-3), (1000, 1, 1e-3), (1000, 1, 1e-6), (1000, 30, 1e-3):
        problem, error, ratio = lcqp(np.random.default_rng(rng.bit_generator.seed_seq), n, scale)
        options = {"restart": None, "epsilon": epsilon}
        variants = [methods.Ifalm(**options), methods.Lpalm(restart=None)]
        variants += [methods.Ialm(**options), methods.LuZhou(**options)] if n == 200 else []
        counts = {
            m.name: steps_until(problem, m, lambda it, f=error, e=epsilon: f(it) <= e, 80_000, 50) for m in variants
        }
        print(f"  n = {n}, L / |A|^2 = {ratio:.4f}, epsilon = {epsilon:g}: {counts}")


def correlated(rng, m, n):
    A = rng.standard_normal((m, n))
    for j in range(1, n):
        A[:, j] = 0.5 * A[:, j - 1] + 0.75**0.5 * A[:, j]
    return A / norm(A, axis=0)


def signal(rng, n, count):
    return rng.permutation(np.append(rng.standard_normal(count), np.zeros(n - count)))


def square_root(rng):
    B = correlated(rng, 700, 2000)
    c, values = B @ signal(rng, 2000, 100) + 1e-3 * rng.standard_normal(700), np.linalg.svd(B, compute_uv=False)
    for ridge in 0.0, 0.01:
        problem = models.sqrt_lasso(B, c, 0.055, ridge)
        best = lg.solve(problem, tol=1e-11)
        rho = norm(best.y) / (values[0] * norm(best.x))
        variants = {
            "NEAPAL": methods.Neapal(rho=rho, restart=None),
            "parallel": methods.Neapal(rho=rho, parallel=True, restart=None),
            "Algorithm 2": methods.NeapalStrong(modulus=ridge or 0.1 * values[-1], restart=None),
            "Chambolle-Pock, mean and last": methods.Flag(rho=1 / values[0], ergodic=True, delta=0.01, restart=None),
        }
        for name, method in variants.items():
            *_, points = own_points(problem, method, 500)
            found = [norm(B @ x - c) + 0.055 * norm(x, 1) + ridge * (x @ x) / 2 for x in points[: 1 + ("last" in name)]]
            print(f"  ridge {ridge}, {name}:", *(f"{value / best.objective - 1:.0e}" for value in found))
        restarted = lg.solve(problem, "neapal", tol=NEVER, max_iter=500)
        print(f"  ridge {ridge}, restarted NEAPAL: {restarted.objective / best.objective - 1:.0e}")


def bounds(rng):
    A, groups = rng.standard_normal((341, 1024)), rng.permutation(np.arange(1024) // 8)
    x = rng.standard_normal(1024) * (groups < 16)
    problem, K = models.group_basis_pursuit(A, A @ x, groups, lower=x.min(), upper=x.max()), 10_000
    size, DY, DX = (
        norm(A, 2),
        norm(lg.solve(models.group_basis_pursuit(A, A @ x, groups)).y),
        512 * np.abs(x).max() ** 2,
    )
    for method, bound in [
        (methods.Meg2p1d(restart=None), size * (2 * DY + (2 * DX) ** 0.5) / (K + 1)),
        (methods.Meg1p2d(restart=None, horizon=K), 8**0.5 * size * (DY + DX**0.5) / (K + 1)),
    ]:
        misses = [norm(A @ (points[0] - x)) for points in own_points(problem, method, K)]
        print(f"  {method.name}: |Ax - b| = {misses[-1]:.1e}, at K / 10 {misses[999]:.1e}; bound {bound:.1e}")
    for method in (
        methods.Meg1p2d(restart=None, kick=1.02),
        methods.Meg1p2d(restart=None, kick=1.05),
        methods.Meg2p1d(restart=None, kick=1.02),
    ):
        print(
            f"  tuned {method.name}, q = {method.kick}:",
            steps_until(problem, method, lambda it: norm(it.x - x) <= 1e-13 * norm(x), 3000),
        )
    A, x = rng.standard_normal((700, 2000)), lg.Variable(2000)
    b = A @ signal(rng, 2000, 100)
    problem = lg.Problem(lg.functions.ElasticNet(1, 0.1)(x), [A @ x == b])
    for kind in methods.Meg1p2d, methods.Meg2p1d:
        last = [
            list(own_points(problem, kind(restart=None, strongly_convex=True, line_search=s), K))[-1][0]
            for s in (False, True)
        ]
        print(
            f"  strongly convex {kind().name}, without and with line search:",
            *(f"{norm(A @ v - b) / norm(b):.1e}" for v in last),
        )


def table_6(rng):
    for i in range(1, 6):
        A = correlated(rng, 350 * i, 1000 * i) * (350 * i / 3) ** 0.5  # entries as in a_j = (a_j-1 + noise) / 2
        b, lam = (
            A @ signal(rng, 1000 * i, 100 * i) + 0.1 * rng.standard_normal(350 * i),
            0.11 * gaussian.ppf(1 - 0.025 / (1000 * i)),
        )
        problem, last = models.sqrt_lasso(A, b, lam), 0.0
        method = methods.Meg1p2d(restart=None, kick=1.01, gamma0=lam / np.abs(b @ A).max())
        for steps, (x, _) in enumerate(own_points(problem, method, 5000), 1):
            if steps > 10 and norm(x - last) <= 1e-6 * max(1, norm(x)):
                break
            last = x
        error = (norm(A @ x - b) + lam * norm(x, 1)) / lg.solve(problem, tol=1e-7).objective - 1
        print(f"  {350 * i} x {1000 * i}: {steps} steps, objective error {error:.0e}", flush=True)


EXPERIMENTS = {each.__name__: each for each in (restarts, multipliers, square_root, bounds, table_6)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(EXPERIMENTS))
    for name in parser.parse_args().names:
        print(name, flush=True)
        EXPERIMENTS[name](np.random.default_rng(0))
