import json
import subprocess
import sys
from pathlib import Path

import pandas
import pytest

import reelflow

SAMPLE = Path(__file__).resolve().parents[2] / "data/sample"


@pytest.fixture(scope="session")
def sample():
    return SAMPLE


@pytest.fixture
def ratings():
    return pandas.read_csv(SAMPLE / "ratings.csv")


@pytest.fixture(scope="session")
def engine():
    """Shared, so tests only ask it."""
    with reelflow.Engine(SAMPLE, scale=(0.5, 5), workers=2) as shared:
        yield shared


@pytest.fixture(scope="session")
def command():
    def rows(*words):
        done = subprocess.run(
            [sys.executable, "-m", "reelflow", *map(str, words), "--format", "json"], capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return rows
