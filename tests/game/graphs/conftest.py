import pytest

from coopmab_env import Scenario


@pytest.fixture
def read(tmp_path):
    def read(contents, prefix="", ending="TXT"):
        path = tmp_path / f"GRAPH.{ending}"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return Scenario(f"{prefix}{path}")

    return read
