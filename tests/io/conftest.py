import pytest
from mps_samples import read_mps


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the content of an MPS file."""

    def read_content(content, **options):
        path = tmp_path / "problem.mps"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_mps(path, **options)

    return read_content
