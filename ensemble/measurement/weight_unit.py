"""Fitting weights of any unit to the sums, whose smallest step and largest value are fixed.

The totals that have the unit of a weight are multiplied by a power of two, which rounds nothing,
and the dataset's values are divided by it again.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from ensemble.network.network import Network
from ensemble.network.vertices import STRENGTH
from ensemble.observables.sums import FRACTION_BITS, LARGEST_SUM
from ensemble.observables.tally import Totals
from ensemble.observables.variables import BASIC, SAMPLES, VARIABLES, Variable
from ensemble.readers.request import Request

_WITH_UNIT = {BASIC: ("strength", "strength_s", "Q_s"), "spectrum": ("lambda_max",)}  # By part.
_SAFE_STRENGTH = 1e-6  # From here on, the sums of a sweep keep eleven digits.


class WeightUnit:
    def __init__(
        self, networks: Sequence[Network], variables: Mapping[str, Variable], request: Request
    ) -> None:
        told = len(request.notices)
        self._shift = _shift(networks, request)
        self._is_coarse = len(request.notices) > told
        self._variables = [  # A user's variable of such a name has no symbol.
            variable
            for variable in {**VARIABLES, **variables}.values()
            if variable.name in _WITH_UNIT.get(variable.part, ()) and variable.symbol
        ]

    def scale(self, found: Mapping[str, Totals]) -> None:
        """Scale one network's totals, which are given by part."""
        for variable in self._variables if self._shift else ():
            if totals := found.get(variable.part):
                column = variable.axis.name, variable.name
                totals[column] = np.ldexp(totals[column], self._shift)

    @contextlib.contextmanager
    def told_once(self) -> Iterator[None]:
        """Leave out a store's advice on tiny strengths, if a notice has given their precision."""
        with contextlib.ExitStack() as stack:
            if self._is_coarse:
                stack.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("ignore", "strength has values so small")
            yield

    def restore(self, dataset: xr.Dataset) -> None:
        for variable in self._variables if self._shift else ():
            for name in (variable.name, f"{variable.name}_err", f"{variable.name}_{SAMPLES}"):
                if name in dataset:
                    dataset[name].values = np.ldexp(dataset[name].values, -self._shift)


def _shift(networks: Sequence[Network], request: Request) -> int:
    """The power of two. It is 0 for grown networks if it can be, to give the bits of a sweep."""
    weighted = [network for network in networks if network.is_weighted and network.edge_count]
    if all(network.model and _least_strength(network) >= _SAFE_STRENGTH for network in weighted):
        return 0
    weights = [w for network in weighted if (w := network.underlying[1]) is not None]
    smallest = min(float(w.min()) for w in weights)
    largest = max(float(w.max()) for w in weights)
    are_grown = all(network.model for network in weighted)
    if not (are_grown or 1e-150 <= smallest <= largest <= 1e150):
        raise request.error("weights must lie between 1e-150 and 1e150; scale them")
    # The largest sum is that of Q, and is below 2 E N times the largest weight.
    ends_times_N = sum(2 * network.edge_count * network.N for network in weighted)
    shift = math.floor(math.log2(LARGEST_SUM / ends_times_N) - math.log2(largest)) - 1
    step = math.ldexp(1, -FRACTION_BITS - shift)
    if step > 1e-6 * smallest:
        request.notice(f"the weights span so many decades that strength is only good to {step:.0e}")
    return shift


def _least_strength(network: Network) -> float:
    strength = network.vertices.weighted[:, STRENGTH]
    return float(strength.min(where=strength > 0, initial=np.inf))
