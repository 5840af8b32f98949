"""Autoregressive models with an input (ARX), of many orders from one pass over the samples.

y(t) = sum a_k y(t - k) + sum b_k x(t - k) + e(t), for k from 1 to m and to n (Lu 2006, 3.1).
"""

from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray, true_spans

_RIDGE = 1e-12  # of each column's power: noiseless pressure makes its own lags collinear


@dataclass(frozen=True, eq=False)
class Arx:
    """A model's weights: `a` on past outputs and `b` on past inputs."""

    a: FloatArray
    b: FloatArray

    @property
    def gain(self) -> float:
        """Return the mean output for a mean input of 1."""
        return float(self.b.sum() / (1 - self.a.sum()))

    @property
    def stable(self) -> bool:
        """Tell whether every pole lies inside the unit circle."""
        return bool(np.abs(np.roots(np.r_[1, -self.a])).max() < 1)

    def response(self, x: FloatArray) -> FloatArray:
        """Simulate the output from the input `x` alone, starting at rest."""
        from scipy.signal import lfilter

        return lfilter(np.r_[0, self.b], np.r_[1, -self.a], x)

    def impulse_response(self, samples: int) -> FloatArray:
        impulse = np.zeros(samples)
        impulse[0] = 1
        return self.response(impulse)


class Regression:
    """The normal equations of the largest model, which hold those of every smaller one."""

    def __init__(self, y: FloatArray, x: FloatArray, usable: BoolArray, *, lags: int) -> None:
        """Sum the lagged products of the output `y` and the input `x`.

        A sample is predicted only if it and the `lags` before it are usable.
        """
        spans = np.array(
            [(first + lags, stop) for first, stop in true_spans(usable) if stop - first > lags],
            np.int64,
        ).reshape(-1, 2)
        yy, yx, xx = (_lagged_products(u, v, spans, lags) for u, v in ((y, y), (y, x), (x, x)))
        self._products = np.block([[yy, yx], [yx.T, xx]])
        self._products[np.diag_indices_from(self._products)] *= 1 + _RIDGE
        self._lags = lags
        self.count = int(np.diff(spans).sum())

    def errors(self, m: int) -> FloatArray:
        """Return the mean square errors with m lags of the output, and 1, 2, ... of the input."""
        columns = np.array([*self._columns(m, self._lags), 0])
        # The last row of the Cholesky factor holds what each column in turn explains.
        explained = np.linalg.cholesky(self._products[columns][:, columns])[-1] ** 2
        return np.cumsum(explained[::-1])[::-1][-self._lags :] / self.count

    def model(self, m: int, n: int) -> Arx:
        """Solve for the model with m lags of the output and n of the input."""
        columns = self._columns(m, n)
        rows = self._products[columns]
        solved = np.linalg.solve(rows[:, columns], rows[:, 0]).astype(np.float64)
        return Arx(solved[:m], solved[m:])

    def _columns(self, m: int, n: int) -> list[int]:
        return [*range(1, m + 1), *range(self._lags + 2, self._lags + 2 + n)]


def _lagged_products(u: FloatArray, v: FloatArray, spans: IntArray, lags: int) -> FloatArray:
    """Return the matrix whose element i, j is the sum over the spans of u(t - i) v(t - j)."""

    def against_lags(now: FloatArray, lagged: FloatArray) -> FloatArray:
        sums = [np.correlate(lagged[first - lags : stop], now[first:stop]) for first, stop in spans]
        return np.sum(sums, axis=0)[::-1]

    products = np.empty((lags + 1, lags + 1))
    products[0] = against_lags(u, v)
    products[:, 0] = products[0] if u is v else against_lags(v, u)
    # Each step down a diagonal, one product enters at a span's start and one leaves at its end.
    entering, leaving = (edge[:, None] - np.arange(1, lags + 1) for edge in spans.T)
    change = u[entering].T @ v[entering] - u[leaving].T @ v[leaving]
    for i in range(lags):
        products[i + 1, 1:] = products[i, :-1] + change[i]
    return products
