from pathlib import Path

import pytest


@pytest.fixture
def sample():
    return Path(__file__).resolve().parents[2] / "data/sample"
