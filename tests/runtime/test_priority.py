import os
import subprocess
import sys

import pytest

from tankloop.runtime.priority import prompt_wakeups

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's nice values")


def nice():
    return os.getpriority(os.PRIO_PROCESS, 0)


def test_the_priority_is_raised_where_allowed_and_put_back():
    usual = nice()
    probe = "import os; os.setpriority(os.PRIO_PROCESS, 0, -10)"
    is_allowed = not subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode
    with prompt_wakeups():
        assert nice() == (min(usual, -10) if is_allowed else usual)
        child = subprocess.check_output([sys.executable, "-c", "import os; print(os.nice(0))"])
    assert (nice(), int(child)) == (usual, max(usual, 0))
