"""Tran-Dinh, section 4, with the baselines in plain NumPy."""

import itertools

import numpy as np
from claims_common import correlated, finish, first, iterates, norm, shrunk, signal, singular_values_shrunk, soft

import lagrangia as lg
from lagrangia import methods, models, operators


def on_ball(v):
    return v / max(norm(v), 1.0)


def asgard(B, c, prox, first_beta, period=None):
    """On |B x - c| + g(x): accelerated steps on the loss smoothed by beta, which falls. A restart moves its centre."""
    x, center = np.zeros(B.shape[1]), np.zeros(len(c))
    while True:
        tau, beta, tilde = 1.0, first_beta, x
        for _ in range(period) if period else itertools.count():
            hat, step = (1 - tau) * x + tau * tilde, beta / B.norm**2
            y = on_ball(center + (B.apply(hat) - c) / beta)
            x = prox(hat - step * B.adjoint(y), step)
            tilde = tilde + (x - hat) / tau
            tau = np.roots([1, 1, tau**2, -(tau**2)]).real.max()
            beta /= 1 + tau
            yield x
        center = y


def chambolle_pock(B, c, prox, mu):
    """With both steps 1 / |B|, and accelerated if mu > 0."""
    x = ahead = np.zeros(B.shape[1])
    y, tau, sigma = np.zeros(len(c)), 1 / B.norm, 1 / B.norm
    while True:
        y = on_ball(y + sigma * (B.apply(ahead) - c))
        last, x, theta = x, prox(x - tau * B.adjoint(y), tau), (1 + 2 * mu * tau) ** -0.5
        ahead, tau, sigma = x + theta * (x - last), theta * tau, sigma / theta
        yield x


def square_root(panel, ridge, noisy):
    rng = np.random.default_rng(0)
    A = correlated(rng, 350, 1000) if noisy else rng.standard_normal((350, 1000))
    A /= norm(A, axis=0)
    c, B = A @ signal(rng, 1000, 50) + noisy * 1e-3 * rng.standard_normal(350), operators.as_operator(A)
    problem = models.sqrt_lasso(A, c, 0.055, ridge)
    best = lg.solve(problem, tol=1e-10, max_iter=5000)
    rho, modulus = norm(best.y) / (B.norm * norm(best.x)), ridge or 0.1 * np.linalg.svd(A, compute_uv=False)[-1]

    def prox(v, t):
        return soft(v, 0.055 * t) / (1 + ridge * t)

    last = first(chambolle_pock(B, c, prox, ridge), 500)
    variants = {
        "NEAPAL": iterates(problem, methods.Neapal(rho=rho, restart=None)),
        "parallel NEAPAL": iterates(problem, methods.Neapal(rho=rho, parallel=True, restart=None)),
        "Algorithm 2": iterates(problem, methods.NeapalStrong(modulus=modulus, restart=None)),
        "ASGARD": asgard(B, c, prox, 1 / (2 * rho)),
        "ASGARD, restarted": asgard(B, c, prox, 1 / (2 * rho), 50),
        "Chambolle-Pock": last,
        "its mean": np.cumsum(last, axis=0) / np.arange(1, 501)[:, None],
    }
    title, ends = f"Figure {1 + bool(ridge)}: {'noise, correlation' if noisy else 'no noise'}", []
    for name, points in variants.items():
        X = np.array(first(points, 500))
        values = norm(X @ A.T - c, axis=1) + 0.055 * np.abs(X).sum(axis=1) + ridge * norm(X, axis=1) ** 2 / 2
        panel.semilogy(np.maximum(values / best.objective - 1, 1e-10), label=name)
        ends.append(f"{name} {values[-1] / best.objective - 1:.0e}")
    print(f"{title} (reference {best.status}):", ", ".join(ends), flush=True)
    finish(panel, title, "steps", "relative objective error", legend=not ridge and not noisy)


def logo(letters, side=96):
    """Block letters from rows of five, of unit norm."""
    rows = [" ".join(parts) for parts in zip(*(letter.split() for letter in letters), strict=True)]
    picture = np.pad(np.array([[mark == "#" for mark in row] for row in rows], float), ((2, 2), (1, 1)))
    image = picture[np.ix_(*(np.arange(side) * size // side for size in picture.shape))]
    return image / norm(image)


def admm(B, c, prox, rho, work):
    """On x = B Y - c and Z = Y, with warm conjugate gradients to 1e-5 for Y. Counts their products in `work`."""
    from scipy.sparse.linalg import LinearOperator, cg

    def hessian(v):
        work.append(2)
        return v + B.adjoint(B.apply(v))

    Y, W, u = np.zeros(B.shape[1]), np.zeros(B.shape[1]), np.zeros(len(c))
    image = B.apply(Y)
    while True:
        x, Z = shrunk(image - c + u, 1 / rho), prox(Y + W, 1 / rho)
        system = LinearOperator((len(Y), len(Y)), hessian, dtype=float)
        Y = cg(system, B.adjoint(x + c - u) + Z - W, Y, rtol=1e-5, maxiter=30)[0]
        image = B.apply(Y)
        u, W = u + image - c - x, W + Y - Z
        work.append(2)
        yield Z


LOGOS = {
    "LOW": ["#.. #.. #.. #.. ###", "### #.# #.# #.# ###", "#...# #...# #.#.# #.#.# .#.#."],
    "RANK": ["##. #.# ##. #.# #.#", ".#. #.# ### #.# #.#", "#..# ##.# #.## #..# #..#", "#.# ##. #.. ##. #.#"],
}


def low_rank(panels):
    rng, lam = np.random.default_rng(0), 0.05
    for name, letters in LOGOS.items():
        Y = logo(letters)
        frequencies = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, Y.shape)))
        mask = (frequencies < 0.1) | (rng.random(Y.shape) < 0.226)  # a quarter in all
        B = operators.SubsampledFft(mask)
        c, work = B.apply(Y.ravel()) + 1e-3 * Y.max() * rng.standard_normal(B.shape[0]), []

        def prox(v, t, shape=Y.shape):
            return singular_values_shrunk(v.reshape(shape), lam * t).ravel()

        found = {
            "ASGARD": asgard(B, c, prox, 0.5),
            "NEAPAL": iterates(models.low_rank_recovery(B, c, Y.shape, lam), methods.Neapal(rho=1.0, restart=None)),
            "ADMM": admm(B, c, prox, 0.25, work),
        }
        for panel, (method, points) in zip(panels[1:], found.items(), strict=True):
            Z = first(points, 200)[-1].reshape(Y.shape)
            value, rank = norm(B.apply(Z.ravel()) - c) + lam * norm(Z, "nuc"), np.linalg.matrix_rank(Z, 1e-3)
            print(
                f"Table 1, {name} of rank {np.linalg.matrix_rank(Y)}, {method}: error {norm(Z - Y):.4f}, "
                f"objective {value:.5f}, rank {rank}, {sum(work) or 400} products"
            )
            show(panel, Z, f"Figure 3: {method}")
        show(panels[0], B.adjoint(c).reshape(Y.shape), "Figure 3: a quarter of the spectrum")


def show(panel, image, title):
    panel.imshow(image, cmap="gray", aspect=0.5)
    panel.set_title(title, fontsize=10)
    panel.set_axis_off()


def draw(figure):
    figure.set_size_inches(14, 5.4)
    curves, pictures = figure.subplots(2, 4, height_ratios=[2, 1])
    for panel, (ridge, noisy) in zip(curves, itertools.product((0.0, 0.01), (False, True)), strict=True):
        square_root(panel, ridge, noisy)
    low_rank(pictures)
