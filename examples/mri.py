"""MRI from a quarter of k-space with eight coils, on simulated data: python mri.py [PICTURE]."""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data, transform

import lagrangia as lg

rng, side = np.random.default_rng(0), 128
u, v = np.meshgrid(*[np.linspace(-1, 1, side)] * 2, indexing="ij")
truth = transform.resize(data.shepp_logan_phantom(), (side, side)) * np.exp(1j * (u * u + v))

# Coils on a ring see what is near them best. Lines of k-space are drawn more often near its centre.
coils = 1 / (u + 1j * v - 1.5 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None, None])
coils /= np.linalg.norm(coils, axis=0)
mask = np.broadcast_to(rng.random((side, 1)) < 0.07 / np.abs(u[:, :1]), (side, side))

scanner = lg.operators.FourierSampling(mask, coils)
samples = scanner @ truth
samples += 0.005 * (rng.standard_normal(samples.shape) + 1j * rng.standard_normal(samples.shape))

result = lg.solve(lg.models.mri(samples, mask, 0.002, coils=coils), tol=1e-3)
print(result)
assert result.status == "optimal"

figure = Figure(figsize=(10, 2.8), layout="constrained")
shown = {"truth": truth, f"{mask.mean():.0%} of k-space": mask, "zero-filled": scanner.T @ samples, "mri": result.x}
for panel, (title, image) in zip(figure.subplots(1, 4), shown.items(), strict=True):
    panel.imshow(np.abs(image), cmap="gray", vmin=0, vmax=0.6)
    panel.set_title(title)
    panel.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "mri.png", dpi=80)
