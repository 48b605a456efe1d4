"""The discrete master equation of linear preferential attachment.

For each degree k it follows the expected number of vertices n, their total R (called S) and their
total M (called T). Three sums over the whole network close it: W = Σ(k+a), which is known,
Z = Σ(k+a)·k, and X = Σ(k+a)(k′+a) over edges. A degree depends only on the one below it, so cutting
the state off at the largest degree asked for costs no accuracy.
"""

import math

import numpy as np
from scipy import integrate, special

from ensemble.arrays import Floats
from ensemble.errors import InputError, RunError
from ensemble.theory.scaling import Scaling
from ensemble.theory.solution import Solution, Values, clustering_of, only_where

# So many vertices are added one by one. After them a step changes little, and the steps are
# integrated as a flow, at a cost that grows only as ln N.
SINGLE_STEPS = 4096
# A degree that fewer vertices than this are expected to have is NaN: no ensemble will see it.
RAREST = 1e-12
DEFAULT_DEGREES = 1000
# The time grows about as the square of the number of degrees.
MOST_DEGREES = 10_000
TOLERANCE = 1e-8


class Master(Solution):
    """The state is one flat array: Z, X, and then n, S, T of each degree from m on."""

    def __init__(self, laws: Scaling, N: int) -> None:
        self.m, self.a, self.N = laws.m, laws.a, N
        self.beta, self.gamma = laws.beta, laws.gamma
        self.reach = self._reach()
        self.largest_degree = min(self.reach, self.m + DEFAULT_DEGREES)

    def along_k(self, k: Floats) -> Values:
        top = math.ceil(k[k <= self.reach].max(initial=self.m))
        if top - self.m > MOST_DEGREES:
            raise InputError(
                f"the master equation follows every degree, and k = {top} is too many: "
                f"ask for k up to {self.m + MOST_DEGREES} at most, or use method='rate'"
            )
        degrees = np.arange(self.m, top + 1.0)
        n, S, T = self._solve(degrees)[2:].reshape(-1, 3).T
        n = only_where(n >= RAREST, n)
        spectra = {
            "pk": n / self.N,
            "knn": S / (n * degrees),
            "clustering": clustering_of(T / n, degrees),
        }
        return {name: np.interp(k, degrees, v, right=np.nan) for name, v in spectra.items()}

    def _weight(self, t: float) -> float:
        """W, in a network of t vertices."""
        m = self.m
        return (m + 1) * (m + self.a) + (t - m - 1) * (2 * m + self.a)

    def _reach(self) -> int:
        """A degree beyond which every degree is rarer than RAREST.

        The first vertices' k + a is about gamma distributed, with shape m + a and a scale that is
        the product of the steps' factors 1 + m/W. No later vertex has a longer tail.
        """
        m, b = self.m, self.m + self.a
        first = self._weight(m + 1)
        scale = (1 + m / first) * (self._weight(self.N) / first) ** self.beta
        # The discrete counterpart of that distribution, which also holds where the scale is near 1.
        gained = special.nbdtrik(1 - 1e-15, max(b, 1.0), 1 / scale)
        return int(min(self.N - 1, m + 10 + 1.5 * gained))

    def _start(self, count: int) -> Floats:
        """The complete graph on m + 1 vertices."""
        m, b = self.m, self.m + self.a
        state = np.zeros(2 + 3 * count)
        state[:5] = (m + 1) * np.array([b * m, b * b * m / 2, 1, m * m, m * (m - 1) / 2])
        return state

    def _step(self, t: float, state: Floats, degrees: Floats) -> Floats:
        """The expected change of the state when a vertex joins a network of t vertices."""
        m, a = self.m, self.a
        W, Z, X = self._weight(t), state[0], state[1]
        p, q = m / W, m * (m - 1) / W**2
        n, S, T = state[2::3], state[3::3], state[4::3]
        attraction = degrees + a
        neighbours = S + a * degrees * n  # Σ(k′+a) over the neighbours of these vertices
        # Only a degree that no vertex can have yet would exceed 1, and make the flow unstable.
        hit = np.minimum(p * attraction, 1)

        change = np.empty_like(state)
        change[0] = 2 * p * Z + m * (1 + m + 2 * a)
        change[1] = (2 * p + q) * X + (m + a) * p * (Z + (a + 1) * W)
        change[2:5] = 1, p * (Z + W), q * X
        # A vertex that is hit takes its R and M to the next degree, with what the link adds.
        change[5::3] = (hit * n)[:-1]
        change[6::3] = (hit * (S + m * n))[:-1]
        change[7::3] = (hit * T + q * attraction * neighbours)[:-1]
        change[2::3] -= hit * n
        change[3::3] += p * neighbours - hit * S
        change[4::3] -= hit * T
        return change

    def _solve(self, degrees: Floats) -> Floats:
        state = self._start(len(degrees))
        handover = min(self.N, self.m + 1 + SINGLE_STEPS)
        for t in range(self.m + 1, handover):
            count = t - self.m + 1  # no degree exceeds t after this step
            reached = state[: 2 + 3 * count]
            reached += self._step(t, reached, degrees[:count])
        return state if handover == self.N else self._flow(state, degrees, handover)

    def _flow(self, state: Floats, degrees: Floats, start: int) -> Floats:
        """The state at N, from the flow that passes through the steps up to O(1/t²)."""

        def slope(log_t: float, scaled: Floats) -> Floats:
            t = math.exp(log_t)
            now = scaled * t
            # A step is the flow's velocity half a step on, so look half a step back.
            before = now - self._step(t - 1, now, degrees) / 2
            return self._step(t - 0.5, before, degrees) - scaled

        # The flow is stiff, as degree k relaxes at the rate βk, but its Jacobian is a narrow band.
        # Divided by t, most of the state settles, so the solver can take long steps.
        floor = np.full(len(state), RAREST * 1e-4 / self.N)
        floor[4::3] /= self.N
        band = {"lband": min(8, len(state) - 1), "uband": 0, "with_jacobian": True}
        solver = integrate.ode(slope).set_integrator(
            "vode", method="bdf", rtol=TOLERANCE, atol=floor, nsteps=10**6, **band
        )
        final = solver.set_initial_value(state / start, math.log(start)).integrate(math.log(self.N))
        if not solver.successful():
            raise RunError("the master equation did not converge: use method='rate'")
        return final * self.N
