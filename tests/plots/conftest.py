import pytest

from ensemble.plots import gallery


@pytest.fixture
def only(monkeypatch):
    """Makes the command skip the figures whose names lack these endings, since each is slow."""
    write = gallery._Gallery.write

    def keep(*endings):
        def write_some(self, page, path):
            return page.name.endswith(endings) and write(self, page, path)

        monkeypatch.setattr(gallery._Gallery, "write", write_some)

    return keep
