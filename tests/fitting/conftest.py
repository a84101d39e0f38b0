import shutil
from pathlib import Path

import pytest


@pytest.fixture
def run(command):
    """A command line, in a folder with the files of faults/."""
    shutil.copytree(Path(__file__).with_name("faults"), ".", dirs_exist_ok=True)
    return lambda line: command(*line.split())
