"""Ensembles of growing networks, with error bars.

The names in ``__all__`` and in `ensemble.typing` are the public surface; every other submodule is
private. They are listed in ``__init__.pyi``, where editors and type checkers see them, and are
imported on first use, so that the command line answers at once and a store opens with no compiler.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
