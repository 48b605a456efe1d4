import pytest

from ensemble.readers import edges
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request


@pytest.fixture(autouse=True)
def _with_a_gigabyte(monkeypatch):
    """To ask for the free memory takes longer than to read a small file."""
    monkeypatch.setattr(edges, "usable_memory", lambda: 2**30)


@pytest.fixture
def read(tmp_path):
    """The file's name says nothing, so its content must."""

    def read(content, inside="", **options):
        (path := tmp_path / "data").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        read.report = Request(**options)
        return read_network(path / inside, read.report)

    return read
