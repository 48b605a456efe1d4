import pytest

from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request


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
