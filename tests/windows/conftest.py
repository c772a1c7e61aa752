import pytest

from tests.windows.install import PROGRAMS, ROOT, Windows


@pytest.fixture(scope="session")
def windows(program):
    for name in PROGRAMS:
        program(name)
    installation = Windows(ROOT / ".venv-windows")
    try:
        installation.install()
        yield installation
    finally:
        installation.stop()
