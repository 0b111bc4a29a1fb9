"""Luo's decentralized experiments on a sphere and a torus: python meshes.py OUT.png."""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from lagrangia import decentralized as dc


def sphere(nodes=480):
    """The triangles between points of a Fibonacci lattice."""
    height, turn = 1 - (2 * np.arange(nodes) + 1) / nodes, np.pi * (1 + 5**0.5) * np.arange(nodes)
    radius = np.sqrt(1 - height**2)
    faces = ConvexHull(np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])).simplices
    return nodes, np.vstack([faces[:, pair] for pair in ([0, 1], [1, 2], [2, 0])])


def torus(around=40, across=16):
    grid = np.arange(around * across).reshape(around, across)
    shifts = (1, 0), (0, 1), (1, 1)
    return grid.size, np.vstack([np.column_stack([grid.ravel(), np.roll(grid, by, (0, 1)).ravel()]) for by in shifts])


def table(nodes, edges):
    s = np.random.default_rng(0).random(nodes)
    columns = [(solver, False) for solver in ("jacobi", "gauss-seidel", "sgs", "pcg")]
    columns += [(solver, True) for solver in ("jacobi", "gauss-seidel", "sgs", "pcg", "pcg-sgs")]
    for epsilon in 1e-1, 1e-2, 1e-3, 1e-6:
        found = [dc.solve_laplacian(edges, epsilon, s, solver, null_space=apart) for solver, apart in columns]
        print(f"| {epsilon:g} |", " | ".join(str(each.steps) if each.converged else "x" for each in found), "|")


def curves(panel, objective, edges, best):
    for label, options in {
        "Algorithm 7": {"restart": False},
        "with restarts": {},
        "EXTRA": {"method": "extra"},
        "AQP": {"method": "aqp"},
    }.items():
        errors = []

        def record(iterate, errors=errors):
            errors.append(np.linalg.norm(iterate.x - best) / np.linalg.norm(best) / len(iterate.x) ** 0.5)

        result = dc.solve(objective, edges, tol=1e-300, max_iter=300, check_every=10, callback=record, **options)
        panel.semilogy(10 * np.arange(1, len(errors) + 1), errors, label=label)
        print(
            f"  {label}: error {errors[-1]:.0e}, {result.rounds} rounds, {result.global_sums} global sums", flush=True
        )


if __name__ == "__main__":
    figure = Figure(figsize=(10, 6), layout="constrained")
    for mesh, panels in zip((sphere, torus), figure.subplots(2, 2).T, strict=True):
        (nodes, edges), rng = mesh(), np.random.default_rng(0)
        print(mesh.__name__)
        table(nodes, edges)
        problems = {
            "least squares": dc.LeastSquares(rng.standard_normal((nodes, 5, 200)), rng.standard_normal((nodes, 5))),
            "logistic regression": dc.Logistic(
                rng.standard_normal((nodes, 1, 300)), rng.choice([-1, 1], (nodes, 1)), 0.5
            ),
        }
        for panel, (title, objective) in zip(panels, problems.items(), strict=True):
            print(title)
            curves(panel, objective, edges, dc.solve(objective, edges, tol=1e-13, max_iter=800).x)
            panel.set(title=f"{title} on the {mesh.__name__}", xlabel="gradients", ylabel="relative error in x")
            panel.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.savefig(sys.argv[1], dpi=90)
