"""Tran-Dinh and Cevher, sections 8.2, 8.3 and 8.4.3: deblurring, inexact proxes, and robust PCA."""

import numpy as np
from claims_common import finish, first, iterates, norm, singular_values_shrunk, soft, started
from scipy import fft, signal
from skimage import data

import lagrangia as lg
from lagrangia import functions, models, operators
from lagrangia.methods import Meg1p2d, MegAdmm

BELL = signal.windows.gaussian(9, 2.0)
KERNEL = np.outer(BELL, BELL) / BELL.sum() ** 2


def doubling_admm(B, D, image, lam, rho):
    """Exact steps by FFT. The penalty doubles whenever the violation has not fallen to 0.7 of the last."""
    impulse = np.eye(1, image.size)[0]
    blur, rough = (fft.rfft2(K.adjoint(K.apply(impulse)).reshape(image.shape)).real for K in (B, D))
    r, y, earlier, pull = np.zeros(D.shape[0]), np.zeros(D.shape[0]), np.inf, B.adjoint(image.ravel())
    while True:
        rhs = (pull + D.adjoint(rho * r - y)).reshape(image.shape)
        x = fft.irfft2(fft.rfft2(rhs) / (blur + rho * rough), image.shape).ravel()
        slopes = D.apply(x)
        r = soft(slopes + y / rho, lam / rho)
        y, violation = y + rho * (slopes - r), norm(slopes - r)
        rho, earlier = min(rho * (2 if violation > 0.7 * earlier else 1), 1e10), violation
        yield x


def figure_7(panel):
    """(71) without its box, which the exact steps of both ADMMs cannot keep."""
    clean, lam = data.camera()[::4, ::4].astype(float), 0.01
    B, D, x = (
        operators.Convolution(KERNEL, clean.shape),
        operators.Gradient(clean.shape, "periodic"),
        lg.Variable(clean.shape),
    )
    image = B @ clean + 0.3 * np.random.default_rng(0).standard_normal(clean.shape)
    problem = lg.Problem(functions.SquaredL2()(B @ x - image) + functions.L1(lam)(D @ x))
    best = lg.solve(problem, tol=1e-5, max_iter=600).objective
    for rho, style in (2e-4, ":"), (2e-2, "-"), (2, "--"):
        variants = {
            "new ADMM": iterates(problem, MegAdmm(restart=None, gamma0=3 * rho)),
            "tuned 1P2D": iterates(problem, Meg1p2d(restart=None, gamma0=rho, kick=1.02), 1),
            "doubling ADMM": doubling_admm(B, D, image, lam, rho),
        }
        for colour, (name, points) in enumerate(variants.items()):
            values = [norm(B.apply(v) - image.ravel()) ** 2 / 2 + lam * norm(D.apply(v), 1) for v in first(points, 100)]
            errors = np.array(values) / best - 1
            panel.semilogy(errors, style, color=f"C{colour}", label=name if style == "-" else None)
            print(f"Figure 7, penalty {rho}, {name}: {errors[29]:.1e} after 30 steps, {errors[-1]:.1e} after 100")
    finish(panel, "Figure 7: penalty 2e-4 (dots), 0.02, 2 (dashes)", "steps", "relative objective error")


class Roughness(functions.Function):
    """lam |Hessian x|_S on x >= 0, whose prox is some accelerated steps on its dual, from the last answer."""

    def __init__(self, H, lam, steps):
        self.H, self.norm, self.steps = H, functions.Schatten(lam).bind(H.output_shape), steps
        self.dual, self.balls = np.zeros(H.shape[0]), self.norm.dual_domain()

    def value(self, x):
        return self.norm.value(self.H.apply(x))

    def prox(self, v, step=1.0):
        ahead = self.dual
        for k in range(self.steps):
            slope = self.H.apply(np.maximum(v - step * self.H.adjoint(ahead), 0))
            last, self.dual = self.dual, self.balls.project(ahead + slope / (step * self.H.norm**2))
            ahead = self.dual + k / (k + 3) * (self.dual - last)
        return np.maximum(v - step * self.H.adjoint(self.dual), 0)


def linearized_admm(B, loss, g, rho, kick):
    """The usual preconditioned ADMM, whose penalty may grow as the tuned 1P2D's does."""
    x, y = np.zeros(B.shape[1]), np.zeros(B.shape[0])
    image = B.apply(x)
    while True:
        r, step = loss.prox(image + y / rho, 1 / rho), 1 / (rho * B.norm**2)
        x = g.prox(x - step * B.adjoint(y + rho * (image - r)), step)
        image = B.apply(x)
        y, rho = y + rho * (image - r), kick * rho
        yield x


def figure_8(panel):
    clean, lam, rho = data.astronaut()[::8, ::8, 1] / 5.0 + 1, 0.055, 0.01
    B, H, x = (
        operators.Convolution(KERNEL, clean.shape),
        operators.Hessian(clean.shape, "periodic"),
        lg.Variable(clean.shape),
    )
    counts = np.random.default_rng(0).poisson(B @ clean).astype(float)
    loss, split = functions.Poisson(counts), models.poisson_deblur(counts, KERNEL, lam)
    best = lg.solve(split, tol=1e-7, max_iter=2000).objective
    for inner, style in (5, ":"), (10, "-"), (50, "--"):
        problem = lg.Problem(loss(B @ x) + Roughness(H, lam, inner)(x))
        variants = {
            "tuned 1P2D": iterates(problem, Meg1p2d(restart=None, gamma0=rho, kick=1.02), 1),
            "PADMM": linearized_admm(B, loss, Roughness(H, lam, inner), rho, 1.0),
            "tuned PADMM": linearized_admm(B, loss, Roughness(H, lam, inner), rho, 1.02),
        }
        for colour, (name, points) in enumerate(variants.items()):
            value = Roughness(H, lam, 0).value
            errors = np.array([loss.value(B.apply(v)) + value(v) for v in first(points, 100)]) / best - 1
            panel.semilogy(errors, style, color=f"C{colour}", label=name if style == "-" else None)
            print(f"Figure 8, {inner} inner steps, {name}: {errors[-1]:.1e} after 100 steps")
    history = lg.solve(split, tol=1e-12, max_iter=100, check_every=1).history
    panel.semilogy([each.objective / best - 1 for each in history], color="C3", label="exact ADMM (auto)")
    print(f"Figure 8, exact ADMM: {history[-1].objective / best - 1:.1e} after 100 steps", flush=True)
    finish(panel, "Figure 8: 5 (dots), 10, 50 (dashes) inner steps", "steps", "relative objective error")


def inexact_alm(M, lam, mu, kick):
    """ADMM on (74) with a growing penalty. Yields the low-rank and the sparse part."""
    L, Y = np.zeros(M.shape), np.zeros(M.shape)
    while True:
        S = soft(M - L + Y / mu, lam / mu)
        L = singular_values_shrunk(M - S + Y / mu, 1 / mu)
        Y, mu = Y + mu * (M - L - S), kick * mu
        yield L, S


def tuned_1p2d(problem, shape, gamma, kick):
    run, _ = started(problem, Meg1p2d(restart=None, gamma0=gamma, kick=kick))
    while True:
        run.step()
        yield run.state.mean.reshape(shape), run.state.miss


def table_5(panels):
    """A block that crosses a still scene under changing light."""
    video = np.tile(data.camera()[::8, ::8] / 255, (40, 1, 1)) * (1 + 0.1 * np.sin(np.arange(40)))[:, None, None]
    for time, frame in enumerate(video):
        frame[45:53, time + 8 : time + 14] = 1
    M = video.reshape(40, -1)
    lam, problem, gamma = M.shape[1] ** -0.5, models.robust_pca(M), 1 / norm(M, 2)
    best = lg.solve(problem).objective
    for kick in 2.05, 1.5:
        variants = {
            "inexact ADMM": ((L, L + S - M) for L, S in inexact_alm(M, lam, gamma, kick)),
            "tuned 1P2D": tuned_1p2d(problem, M.shape, gamma, kick),
        }
        for name, points in variants.items():
            steps, L = next((k, L) for k, (L, miss) in enumerate(points, 1) if norm(miss) <= 1e-3 * norm(M))
            error = (norm(L, "nuc") + lam * np.abs(M - L).sum()) / best - 1
            print(f"Table 5, growth {kick}, {name}: {steps} SVDs, objective error {error:.0e}")
    parts = {"a frame": M, "low rank": L, "sparse": np.abs(M - L)}
    for panel, (title, frames) in zip(panels, parts.items(), strict=True):
        panel.imshow(frames[25].reshape(64, 64), cmap="gray")
        panel.set_title(f"Figure 11: {title}", fontsize=10)
        panel.set_axis_off()


def draw(figure):
    figure.set_size_inches(14, 3.4)
    panels = figure.subplots(1, 5, width_ratios=[2, 2, 1, 1, 1])
    figure_7(panels[0])
    figure_8(panels[1])
    table_5(panels[2:])
