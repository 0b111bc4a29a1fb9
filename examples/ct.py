"""CT from 30 noisy views, beside filtered back-projection, on simulated data: python ct.py [PICTURE]."""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data, transform

import lagrangia as lg

truth, angles = transform.resize(data.shepp_logan_phantom(), (128, 128)), np.linspace(0, 180, 30, endpoint=False)
sinogram = transform.radon(truth, angles)
sinogram += 0.2 * np.random.default_rng(0).standard_normal(sinogram.shape)

result = lg.solve(lg.models.tomography(sinogram, angles, 0.5), tol=1e-3)
print(result)
assert result.status == "optimal"

figure = Figure(figsize=(10, 2.8), layout="constrained")
shown = {
    "truth": truth,
    "sinogram": 0.6 * sinogram / sinogram.max(),
    "filtered back-projection": transform.iradon(sinogram, angles),
    "tomography": result.x,
}
for panel, (title, image) in zip(figure.subplots(1, 4), shown.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=0.6, extent=(0, 1, 0, 1))
    panel.set_title(title)
    panel.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "ct.png", dpi=80)
