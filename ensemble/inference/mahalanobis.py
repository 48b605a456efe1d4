"""How far one network lies from a point's realizations, by several variables at once."""

import numpy as np

from ensemble.arrays import Floats

FEWEST_SAMPLES = 20
_RIDGE = 1e-9  # Added to the correlations' diagonal, for variables that fix each other.


def distance_and_p_value(network: Floats, samples: Floats) -> tuple[float, float]:
    """From its values by variable, and the realizations' by (realization, variable).

    The distance is Mahalanobis's: in standard deviations, allowing for correlations. For the
    p-value the network joins the samples, and all are ranked by their distance from that pool. One
    of the point's own realizations is then as likely to have any rank, whatever the distribution.
    """
    varies = np.ptp(samples, axis=0) > 1e-12 * np.abs(samples).max(axis=0)
    differs = ~np.isclose(network, samples[0], rtol=1e-9, atol=1e-12)
    pooled = np.vstack([network, samples])[:, varies | differs]
    squares = _squared_distances(pooled, pooled)
    p_value = float(np.mean(squares[1:] >= squares[0] * (1 - 1e-9)))
    if (differs & ~varies).any():  # Such as triangles, against a model that has none.
        return np.inf, p_value
    return float(np.sqrt(_squared_distances(network[None, varies], samples[:, varies])[0])), p_value


def _squared_distances(rows: Floats, samples: Floats) -> Floats:
    mean, scale = samples.mean(axis=0), samples.std(axis=0, ddof=1)
    standard, scaled = (samples - mean) / scale, (rows - mean) / scale
    correlations = standard.T @ standard / (len(samples) - 1) + _RIDGE * np.eye(len(mean))
    return np.einsum("ij,ji->i", scaled, np.linalg.solve(correlations, scaled.T))
