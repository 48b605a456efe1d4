import pytest

from ensemble.inference.learning import one_thread


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    """On these small networks, further threads of BLAS would only spin, and triple the CPU time."""
    with one_thread():
        yield
