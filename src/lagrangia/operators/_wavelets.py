"""The orthogonal wavelet transform, computed by PyWavelets."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._extras import require
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.operators._images import OnGrid

_ORTHOGONAL = 1e-9  # the tabulated filters hold about eleven digits; "dmey" only approximates an orthogonal one


class Wavelet(OnGrid):
    """The coefficients of an array in an orthonormal wavelet basis with a periodic border; `.T` is the inverse.

    They have the array's shape, with the coarsest in the first corner. `wavelet` is a name of PyWavelets, such as
    "haar", "db4" or "sym8". Each of the `levels` halves every side; by default there are as many as leave the
    sides whole and about as long as the filter.
    """

    def __init__(self, shape: int | Sequence[int], wavelet: str = "db4", levels: int | None = None) -> None:
        super().__init__(shape)
        self.filters = _orthogonal_filters(wavelet)
        halvings = min((side & -side).bit_length() - 1 for side in self.grid_shape)
        if levels is None:
            useful = _pywt().dwt_max_level(min(self.grid_shape), self.filters.dec_len)
            levels = max(min(halvings, useful), 1)
        self.levels = _checks.count("levels", levels, at_least=1)
        if self.levels > halvings:
            raise InputError(
                f"with levels={self.levels}, every side must be a multiple of {2**self.levels}, "
                f"but the shape is {self.grid_shape}"
            )

    def _corner(self, level: int) -> tuple[slice, ...]:
        return tuple(slice(side >> level) for side in self.grid_shape)

    def _bands(self, level: int) -> Iterator[tuple[str, tuple[slice, ...]]]:
        """PyWavelets' name and the place of each band into which this level splits its corner."""
        halves = [side >> (level + 1) for side in self.grid_shape]
        for details in np.ndindex(*[2] * len(halves)):
            place = tuple(slice(d * half, (d + 1) * half) for d, half in zip(details, halves, strict=True))
            yield "".join("ad"[d] for d in details), place

    def apply(self, x: Array) -> Array:
        out = np.array(x, np.float64).reshape(self.grid_shape)
        for level in range(self.levels):
            bands = _pywt().dwtn(out[self._corner(level)], self.filters, "periodization")
            for name, place in self._bands(level):
                out[place] = bands[name]
        return out.ravel()

    def adjoint(self, y: Array) -> Array:
        out = np.array(y, np.float64).reshape(self.grid_shape)
        for level in reversed(range(self.levels)):
            bands = {name: out[place] for name, place in self._bands(level)}
            out[self._corner(level)] = _pywt().idwtn(bands, self.filters, "periodization")
        return out.ravel()

    @cached_property
    def norm(self) -> float:
        return 1.0

    @property
    def cost(self) -> float:
        return 2.0 * self.filters.dec_len * len(self.grid_shape) * self.shape[0]


def _pywt() -> Any:
    return require("pywt", "wavelets")


def _orthogonal_filters(name: str) -> Any:
    pywt = _pywt()
    if not isinstance(name, str) or name not in pywt.wavelist(kind="discrete"):
        raise InputError(f'wavelet must name a discrete wavelet of PyWavelets, such as "haar" or "db4", not {name!r}')
    filters = pywt.Wavelet(name)
    low = np.array(filters.dec_lo)
    overlaps = np.correlate(low, low, "full")[len(low) - 1 :: 2]
    overlaps[0] -= 1
    if not filters.orthogonal or np.abs(overlaps).max() > _ORTHOGONAL:
        raise InputError(f"the wavelet {name!r} is not orthogonal; those of the families haar, db, sym and coif are")
    return filters
