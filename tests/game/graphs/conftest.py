import pytest

from coopmab_env import Scenario


@pytest.fixture
def read(tmp_path):
    def read(contents, prefix=""):
        path = tmp_path / "GRAPH.TXT"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return Scenario(f"{prefix}{path}")

    return read
