"""How far one network lies from a point's realizations, by several variables at once.

The network's values are by variable, and the samples by (realization, variable).
"""

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats

FEWEST_SAMPLES = 20
_RIDGE = 1e-9  # Added to the correlations' diagonal, for variables that fix each other.


def distance_and_p_value(network: Floats, samples: Floats) -> tuple[float, float]:
    """Mahalanobis's distance, in standard deviations and allowing for correlations; the p-value.

    For the p-value the network joins the n samples, and all are ranked by their distance from that
    pool. One of the point's own realizations is then as likely to have any rank, whatever the
    distribution. The network counts too, so that the least p-value is 1/(n + 1).
    """
    varies = _varies(samples)
    differs = ~np.isclose(network, samples[0], rtol=1e-9, atol=1e-12)
    pooled = np.vstack([network, samples])[:, varies | differs]
    squares = _squared_distances(pooled, pooled)
    p_value = float(np.mean(squares >= squares[0] * (1 - 1e-9)))
    if (differs & ~varies).any():  # Such as triangles, against a model that has none.
        return np.inf, p_value
    return float(np.sqrt(_squared_distances(network[None, varies], samples[:, varies])[0])), p_value


def score(network: Floats, samples: Floats, resolution: float) -> float:
    """The squared distance plus ln det of the covariance, as in -2 ln of a normal density.

    A variable that does not scatter counts as if it did so by `resolution`.
    """
    varies = _varies(samples)
    scattering = samples[:, varies]
    square = _squared_distances(network[None, varies], scattering)[0]
    scales = np.where(varies, samples.std(axis=0, ddof=1), resolution)
    return float(
        square + np.linalg.slogdet(_correlations(scattering))[1] + 2 * np.log(scales).sum()
    )


def _varies(samples: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.ptp(samples, axis=0) > 1e-12 * np.abs(samples).max(axis=0))


def _correlations(samples: Floats) -> Floats:
    standard = (samples - samples.mean(axis=0)) / samples.std(axis=0, ddof=1)
    return np.asarray(standard.T @ standard / (len(samples) - 1) + _RIDGE * np.eye(len(samples.T)))


def _squared_distances(rows: Floats, samples: Floats) -> Floats:
    scaled = (rows - samples.mean(axis=0)) / samples.std(axis=0, ddof=1)
    solved = np.linalg.solve(_correlations(samples), scaled.T)
    return np.asarray(np.einsum("ij,ji->i", scaled, solved))
