import pytest


@pytest.fixture
def write(tmp_path):
    def write(content, name="fixes.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def small_blocks(monkeypatch):
    """Small files then cross the edges of blocks, as large ones do."""
    monkeypatch.setattr("wakeline.service.formats.files.lines.BLOCK_CHARACTERS", 700)
    monkeypatch.setattr("wakeline.service.formats.files.documents.BLOCK_CHARACTERS", 700)
