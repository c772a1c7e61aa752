import pytest

from tests.support.uno import Uno, build


@pytest.fixture(scope="session")
def built_firmware(tmp_path_factory, program):
    folder = tmp_path_factory.mktemp("firmware")
    build(folder, program)
    return folder


@pytest.fixture
def uno(built_firmware):
    board = Uno(built_firmware)
    yield board
    board.close()
