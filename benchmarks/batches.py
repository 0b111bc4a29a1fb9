"""2000 small QPs that differ in q: one batch, beside Python loops over DAQP.

python benchmarks/batches.py $LAGRANGIA_DATA/mpc/LIPMWALK0.mat
"""

import sys
import timeit

import daqp
import numpy as np
import scipy.io

import lagrangia as lg

PROBLEMS = 2000


def main(path, spread):
    stored = scipy.io.loadmat(path)
    P, A, n = stored["P"].toarray(order="C"), stored["A"].toarray(order="C"), stored["q"].size
    A, l, u, q = A[:-n], *(stored[name].ravel().astype(float) for name in "luq")
    (l, lb), (u, ub) = np.split(l, [-n]), np.split(u, [-n])
    costs = q + spread * np.abs(q).max() * np.random.default_rng(0).standard_normal((PROBLEMS, n))
    lower, upper = np.maximum(np.append(lb, l), -1e30), np.minimum(np.append(ub, u), 1e30)
    sense = np.where(lower == upper, 5, 0).astype(np.int32)

    def batch():
        return lg.solve_qp_batch(P, costs, A, l, u, lb, ub)

    def loop():
        return [daqp.solve(P, cost, A, upper, lower, sense)[0] for cost in costs]

    def loop_on_one_model():
        model, points = daqp.Model(), []
        model.setup(P, costs[0].copy(), A, upper, lower, sense)
        for cost in costs:
            model.update(f=cost)
            points.append(model.solve()[0])
        return points

    def microseconds(task):
        return 1e6 * min(timeit.repeat(task, number=1, repeat=5)) / PROBLEMS

    result = batch()
    print(f"{result}, {result.iterations.mean():.1f} steps each; x differs by {np.abs(result.x - loop()).max():.0e}")
    ours = microseconds(batch)
    print(f"solve_qp_batch: {ours:.1f} us a problem; gradients: {microseconds(lambda: result.gradients(costs)):.1f} us")
    for name, task in (("daqp.solve", loop), ("one daqp.Model, updated", loop_on_one_model)):
        theirs = microseconds(task)
        print(f"{name}: {theirs:.1f} us a problem; our time over theirs {ours / theirs:.2f}")


if __name__ == "__main__":
    for spread in (0.001, 0.01, 0.1):
        print(f"q moves by {spread:g} of its largest entry")
        main(sys.argv[1], spread)
