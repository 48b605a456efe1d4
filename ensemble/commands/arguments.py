"""The arguments that the commands' functions share, as a user may give them."""

import os
from collections.abc import Mapping
from pathlib import Path

from ensemble.errors import InputError, brief

AnyPath = str | os.PathLike[str]
PathOrDict = AnyPath | Mapping[str, object]


def store_path(store: object) -> Path:
    if not isinstance(store, str | os.PathLike):
        raise InputError(f"a store is given by its path, not as {brief(type(store).__name__)}")
    return Path(store).expanduser()


def store_for(sweep: PathOrDict, store: AnyPath | None) -> Path:
    """The store that is named, or else the sweep file's name with .zarr, in the working folder."""
    if store is not None:
        return store_path(store)
    if isinstance(sweep, Mapping):
        raise InputError(
            "a sweep given as a dict has no name, and SLURM's jobs need a store in a folder that "
            "they can see; give the store's path too"
        )
    return Path(Path(sweep).stem + ".zarr")
