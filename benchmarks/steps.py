"""A step of each single-loop method beside its bare products and proxes, on the papers' 700 x 2000 problem."""

import numpy as np
from iteration import best_of

import lagrangia as lg
from lagrangia import methods
from lagrangia._model.problem import form_of

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    A, b, x = rng.standard_normal((700, 2000)) / 700**0.5, rng.standard_normal(700), rng.standard_normal(2000)
    l1, l2 = lg.functions.L1(0.01), lg.functions.L2()

    def bare_steps():
        return [(l2.prox(A @ x, 1.0), l1.prox(b @ A, 1.0)) for _ in range(50)]

    for method, count in [
        (methods.Flag(), 1),
        (methods.Flag(restart=None), 1),
        (methods.Neapal(), 1),
        (methods.NeapalStrong(), 1),
        (methods.Meg1p2d(), 1),
        (methods.Meg2p1d(), 2),
        (methods.MegPadmm(), 1),
        (methods.ApdSemiImplicit(), 1),
        (methods.ApdExplicit(), 1),
        (methods.Acg(), 1),
        (methods.Lpalm(), 1),
    ]:
        problem = lg.models.lasso(A, b, 0.01) if method.name == "acg" else lg.models.sqrt_lasso(A, b, 0.001, 0.001)
        path = method._reformulate(form_of(problem))
        run = method._start(path.form, path.form.origin(), False)
        turns = [(best_of(1, bare_steps), best_of(1, lambda run=run: run.advance(50))) for _ in range(25)]
        bare, step = np.median(turns, axis=0) / 50  # in turns, so that both meet the same drift of the machine
        print(
            f"{method.name:18} restart={method.restart!s:9} {1e6 * step:5.0f} microseconds, {step / bare / count:.2f} x"
        )
