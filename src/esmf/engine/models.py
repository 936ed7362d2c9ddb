"""Local models of the objective and of each signed constraint."""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from esmf._types import Floats

CUBIC = 0.3
QUARTIC = 0.1
SEPARABLE = 3.0
RIDGE = 1e-3
NUGGET = 1e-12
SLOPE_PRIOR = 1e-10
REF = 1.0
SENTINEL_SLOPE = 1e5


def model_size(n: int) -> int:
    return min((n + 1) * (n + 2) // 2 + n, 6 * n + 20)


class Models:
    def __init__(self, offsets: Floats, changes: Floats, centre: Floats) -> None:
        count, n = offsets.shape
        radii = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        self.length = length = float(radii[min(count - 1, int(REF * n))])
        self.centre = centre
        self._z = z = offsets / length
        r = radii / length
        t = z @ z.T
        z2 = z * z
        self._powers = powers = np.hstack([z2, z2 * z * CUBIC**0.5, z2 * z2 * QUARTIC**0.5])
        kernel = t * t * (1 + t * (CUBIC + QUARTIC * t)) + SEPARABLE * (powers @ powers.T)
        kernel.flat[:: count + 1] += RIDGE * r**6 + NUGGET * r * r
        self._scale = scale = 1 / np.sqrt(kernel.diagonal())
        system = np.zeros((count + n, count + n))
        system[:count, :count] = kernel * scale * scale[:, None]
        system[:count, count:] = z * scale[:, None]
        system[count:, :count] = system[:count, count:].T
        system.flat[count * (count + n + 1) :: count + n + 1] = -SLOPE_PRIOR
        self._lu, self._pivots, _ = dgetrf(system.T, overwrite_a=True)
        right = np.zeros((count + n, changes.shape[1]))
        right[:count] = changes * scale[:, None]
        solution = dgetrs(self._lu, self._pivots, right)[0]
        self._alpha = solution[:count] * scale[:, None]
        self._slopes = solution[count:]
        self.slopes = self._slopes.T / length
        self.roughness = np.sqrt(
            np.abs(np.einsum("ij,ij->j", self._alpha, changes)) / max(1, count - n)
        )
        self._coef = SEPARABLE * (powers.T @ self._alpha)
        self._coef[n : 2 * n] *= CUBIC**0.5
        self._coef[2 * n :] *= QUARTIC**0.5
        self._coef = self._coef.reshape(3, n, -1)

    def at(self, d: Floats) -> tuple[Floats, Floats]:
        y = d / self.length
        t = self._z @ y
        y = y[:, None]
        a, b, c = self._coef
        change = (t * t * (1 + t * (CUBIC + QUARTIC * t))) @ self._alpha + (
            y * (self._slopes + y * (a + y * (b + y * c)))
        ).sum(0)
        slopes = (
            self._slopes
            + (self._z.T * (t * (2 + t * (3 * CUBIC + 4 * QUARTIC * t)))) @ self._alpha
            + y * (2 * a + y * (3 * b + 4 * y * c))
        )
        return self.centre + change, slopes.T / self.length

    def hessian(self, d: Floats, weights: Floats) -> Floats:
        y = d / self.length
        t = self._z @ y
        a, b, c = self._coef @ weights
        h = (
            self._z.T * ((2 + t * (6 * CUBIC + 12 * QUARTIC * t)) * (self._alpha @ weights))
        ) @ self._z
        h.flat[:: y.size + 1] += 2 * a + y * (6 * b + 12 * y * c)
        return h / self.length**2

    def doubt(self, d: Floats) -> float:
        y = d / self.length
        t = self._z @ y
        y2 = y * y
        p = np.concatenate([y2, y2 * y * CUBIC**0.5, y2 * y2 * QUARTIC**0.5])
        k = np.concatenate(
            [
                (t * t * (1 + t * (CUBIC + QUARTIC * t)) + SEPARABLE * (self._powers @ p))
                * self._scale,
                y,
            ]
        )
        s = y @ y
        prior = s * s * (1 + s * (CUBIC + QUARTIC * s)) + SEPARABLE * (p @ p) + RIDGE * s**3
        return float(np.sqrt(max(0.0, prior - k @ dgetrs(self._lu, self._pivots, k)[0])))

    def slope_covariance(self) -> Floats:
        count, n = self._z.shape
        right = np.zeros((count + n, n))
        right[count:] = -np.eye(n)
        return dgetrs(self._lu, self._pivots, right)[0][count:] * self.length**2
