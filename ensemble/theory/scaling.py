"""Which theory each model has, and how its spectra scale with N and k.

Every model with a scaling form is linear preferential attachment, Π ∝ k + a, at the level of its
degrees, so the shift a fixes all the exponents. The closed forms and the plots both read them here.
"""

from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np
import xarray as xr

from ensemble.arrays import Floats
from ensemble.models.catalog import built_in_models
from ensemble.models.traits import KernelLaw, LinearLaw

_Values = TypeVar("_Values", Floats, xr.DataArray)
_Times = TypeVar("_Times", Floats, float)

_KNN = r"\bar{k}_{nn}"
_KNN_W = r"\bar{k}_{nn}^{w}"
_CLUSTERING = r"\bar{c}"


def models_with_theory() -> dict[str, LinearLaw | KernelLaw]:
    return {name: model.traits.law for name, model in built_in_models().items() if model.traits.law}


def methods(model: str, m: int, *parameters: float) -> tuple[str, ...]:
    """The methods that `predict` has for a built-in model at these values; may be none."""
    law = models_with_theory().get(model)
    if law is None or (isinstance(law, KernelLaw) and not law.valid(m, *parameters)):
        return ()
    return law.methods


@dataclass(frozen=True)
class Form:
    """One scaling law: variable − correction(k) ∼ N^N_power · (ln N)^log_power · k^k_power.

    `regime` is "all k", "small k" or "large k". `label` names what `rescale` returns and `k_label`
    the power of k that it should follow, both in mathtext. With a `log_scale` b, the correction is
    b·ln(k/b); without one there is none. `k_power` is None where the law in k is no power. A
    variable along another axis has that axis in the place of k.
    """

    variable: str
    label: str
    k_label: str
    k_power: float | None
    N_power: float = 0.0
    log_power: int = 0
    regime: str = "all k"
    log_scale: float | None = None

    def size_factor(self, N: float) -> float:
        """All that depends on N."""
        size = N * 1.0  # An array of integers has no negative powers.
        return size**self.N_power * np.log(size) ** self.log_power

    def correction(self, k: _Values) -> _Values | float:
        """The additive logarithmic correction."""
        if self.log_scale is None:
            return 0.0
        return cast(_Values, self.log_scale * np.log(k / self.log_scale))

    def rescale(self, values: _Values, k: _Values, N: float) -> _Values:
        """Values, as arrays or DataArrays, rescaled so that all sizes fall on one curve."""
        return (values - self.correction(k)) / self.size_factor(N)


@dataclass(frozen=True)
class Scaling:
    """The exponents and scaling laws of a model whose vertices attract links as k + a."""

    m: int
    a: float
    law: LinearLaw
    delta: float | None  # The reinforcement of the weights, if there are any.

    @property
    def beta(self) -> float:
        """Degrees grow as (t/s)^β."""
        return self.m / (2 * self.m + self.a)

    @property
    def beta_label(self) -> str:
        """The definition of β and its value, in mathtext."""
        return rf"$\beta = {self.law.beta_formula} = {self.beta:.3g}$"

    @property
    def gamma(self) -> float:
        """P(k) falls as k^−γ."""
        return 3 + self.a / self.m

    def degree(self, s: _Times, N: float) -> _Times:
        """The degree, at size N, of the vertex born at time s. That of s = 1 is the cutoff."""
        return self.m + (self.m + self.a) * np.expm1(self.beta * np.log(N / s))

    def forms(self, variable: str) -> tuple[Form, ...]:
        """The laws of a variable, in the order of the paper's panels; may be none."""
        laws = [self._pk(), *self._knn(), *self._clustering(), *self._weighted()]
        laws += self._weights()
        return tuple(law for law in laws if law.variable == variable)

    def _pk(self) -> Form:
        return Form("pk", "$P(k)$", r"$k^{-\gamma}$", -self.gamma)

    def _knn(self) -> list[Form]:
        if self.a > 0:
            return [Form("knn", f"${_KNN}$", r"$(m+a)\,\ln[k/(m+a)]$", None)]
        if self.a == 0:
            return [Form("knn", rf"${_KNN}\,/\ln N$", "$k^0$", 0.0, log_power=1)]
        k_label, k_power, N_power = r"$k^{-2+1/\beta}$", -2 + 1 / self.beta, 2 * self.beta - 1
        corrected = rf"$N^{{1-2\beta}}\,[{_KNN}-{self.law.logarithmic_term}]$"
        return [
            Form("knn", rf"$N^{{1-2\beta}}\,{_KNN}$", k_label, k_power, N_power),
            Form("knn", corrected, k_label, k_power, N_power, log_scale=self.m + self.a),
        ]

    def _clustering(self) -> list[Form]:
        name, power, k_label = "clustering", -2 + 1 / self.beta, r"$k^{-2+1/\beta}$"
        if self.m == 1:  # a tree
            return []
        if self.law.closes_triangles:
            return [Form(name, f"${_CLUSTERING}$", "$k^{-1}$", -1.0)]
        if self.a > 0:
            return [Form(name, rf"$N\,{_CLUSTERING}$", k_label, power, N_power=-1.0)]
        if self.a == 0:
            label = rf"$N\,{_CLUSTERING}\,/\ln^2 N$"
            return [Form(name, label, "$k^0$", 0.0, N_power=-1.0, log_power=2)]
        scaled, N_power = rf"N^{{2-2\beta}}\,{_CLUSTERING}", 2 * self.beta - 2
        over_log, steeper = rf"${scaled}\,/\ln N$", r"$k^{-4+2/\beta}$"
        return [
            Form(name, f"${scaled}$", k_label, power, N_power, regime="large k"),
            Form(name, over_log, steeper, 2 * power, N_power, log_power=1, regime="small k"),
        ]

    def _weights(self) -> list[Form]:
        """After Barrat, Barthélemy and Vespignani. Without reinforcement all weights are 1."""
        if not self.delta:
            return []
        weight = Form("pw", "$P(w)$", r"$w^{-2-1/\delta}$", -2 - 1 / self.delta)
        strength = Form("p_strength", r"$P(\sigma)$", r"$\sigma^{-\gamma}$", -self.gamma)
        return [weight, strength]

    def _weighted(self) -> list[Form]:
        if self.delta is None:
            return []
        strength = Form("strength", r"$\sigma$", "$k$", 1.0, regime="large k")
        if self.a == 0:
            return [strength, Form("knn_w", rf"${_KNN_W}\,/\ln N$", "$k^0$", 0.0, log_power=1)]
        label = rf"$N^{{1-2\beta}}\,{_KNN_W}$"
        return [strength, Form("knn_w", label, "$k^0$", 0.0, 2 * self.beta - 1)]


def scaling(model: str, m: int, *parameters: float) -> Scaling | None:
    """The scaling form of a model, or None if it has none.

    Examples
    --------
    >>> laws = scaling("lpa", 4, -2)
    >>> laws.gamma, [(form.regime, form.k_power) for form in laws.forms("clustering")]
    (2.5, [('large k', -0.5), ('small k', -1.0)])
    """
    law = models_with_theory().get(model)
    if not isinstance(law, LinearLaw):
        return None
    values = parameters or (0.0,)
    delta = law.reinforcement(m, *values) if law.reinforcement else None
    return Scaling(m, law.shift(m, *values), law, delta)
