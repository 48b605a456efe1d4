"""Ensembles of growing networks, with error bars.

The names in ``__all__`` are the public surface; every submodule is private. They are imported on
first use, so that the command line answers at once and opening a store compiles nothing.
"""

from importlib import import_module
from typing import Any

from ensemble.version import __version__ as __version__

_HOMES = {
    "InputError": "errors",
    "RunError": "errors",
    "Network": "network",
    "grow": "network",
    "model": "models.interface",
    "observable": "observables.custom",
    "run": "running",
    "open": "store.reading",
    "jackknife": "store.reading",
    "measure": "empirical.measuring",
    "predict": "theory.prediction",
    "fit_exponent": "store.fitting",
    "plot_spectrum": "plots.spectra",
    "plot_collapse": "plots.spectra",
    "plot_birth_times": "plots.spectra",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ensemble' has no attribute '{name}'")
    return getattr(import_module(f"ensemble.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
