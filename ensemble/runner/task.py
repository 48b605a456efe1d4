"""The function that dask calls. It imports little, as the scheduler must load it too."""

import pickle
import socket

from ensemble.version import __version__

Outcome = tuple[bytes | None, str | None]  # The packed record of what was done; why no more was.


def run_batch(payload: bytes, version: str) -> Outcome:
    """Run a pickled batch, unless this worker's package is not the driver's."""
    if version != __version__:
        return None, (
            f"a worker on {socket.gethostname()} has network-ensemble {__version__}, and the "
            f"driver has {version}; install one version on both"
        )
    outcome: Outcome = pickle.loads(payload).run()
    return outcome
