import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    for name in ("flows", "testdata", "examples"):
        (tmp_path / name).symlink_to(CHECKOUT / name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def program():
    """Runs the wheel's command, which must succeed, and gives what it printed."""

    def call(*arguments):
        command = [Path(sys.executable).with_name("segyflow"), *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    return call
