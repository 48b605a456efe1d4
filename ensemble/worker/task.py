"""The function that dask calls. It imports little, as the scheduler must load it too."""

import asyncio
import pickle
import socket

from ensemble.errors import RunError
from ensemble.version import __version__


async def run_bundle(payload: bytes, version: str) -> None:
    """Run a pickled `Bundle`, unless this worker's package is not the driver's.

    As a coroutine it takes none of the worker's threads, which the bundle's batches need.
    """
    if version != __version__:
        raise RunError(
            f"a worker on {socket.gethostname()} has network-ensemble {__version__}, and the "
            f"driver has {version}; install one version on both"
        )
    bundle = await asyncio.to_thread(pickle.loads, payload)  # The first one imports the compiler.
    await bundle.run()
