"""Names and numbers as mathtext."""

import re
from collections.abc import Mapping, Sequence

from ensemble.observables.axes import DEGREE, Axis

Parts = Mapping[str, str]  # What a curve is, as text by aspect: model, m, parameter, N.

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega"
)


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    return text.replace("$", r"\$")


def parameter_symbol(name: str) -> str:
    if name in _GREEK.split():
        return "\\" + name
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def size_symbol(N: int) -> str:
    """30000 as 3×10⁴; a size that is not round stays as it is."""
    digits = str(N).rstrip("0")
    power = len(str(N)) - 1
    if N < 1000 or len(digits) > 2:
        return str(N)
    factor = "" if digits == "1" else ".".join(digits) + r"{\times}"
    return f"{factor}10^{{{power}}}"


def equation(symbol: str, value: float | str) -> str:
    text = value if isinstance(value, str) else f"{value:.12g}"
    # Without braces, a leading minus is spaced as a subtraction.
    return f"${symbol} = " + text.replace("-", "{-}") + "$"


def parameter(name: str, value: float | str) -> str:
    """A parameter's equation. A switch or a choice is written as in a sweep."""
    if isinstance(value, bool | str):
        return literal(f"{name} = {str(value).lower() if isinstance(value, bool) else value}")
    return equation(parameter_symbol(name), value)


def dimension_label(name: str) -> str:
    words = {"model": "", "start": "starting graph", "snapshot": "vertices at the snapshot"}
    symbols = {"k1": "k", "k2_bin": "k'"}
    return words.get(name, f"${symbols.get(name) or parameter_symbol(name)}$")


def axis_label(axis: Axis, variable_symbol: str) -> str:
    """Along k, it is the argument of the variable's symbol, which may be k_in or k_out."""
    if axis == DEGREE:
        argument = re.search(r"\((k_.*)\)", variable_symbol)
        return f"${argument[1]}$" if argument else "$k$"
    return f"{axis.long_name} ${axis.symbol}$" if axis.symbol else dimension_label(axis.name)


def shared_parts(curves: Sequence[Parts]) -> dict[str, str]:
    """What all curves have in common: it goes in the title, and the rest in the legend."""
    first = curves[0] if curves else {}
    return {key: text for key, text in first.items() if all(c.get(key) == text for c in curves)}


def own_parts(curve: Parts, shared: Parts) -> str:
    return ", ".join(text for key, text in curve.items() if key not in shared)
