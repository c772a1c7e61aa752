import shutil

import pytest

from tests.support.pages import recorded


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("recorded") / "run")


@pytest.fixture
def folder(first_run, tmp_path):
    """A rehearsal on the two-tank twin that a test may change."""
    return shutil.copytree(first_run, tmp_path / "run")
