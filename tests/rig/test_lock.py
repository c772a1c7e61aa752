import subprocess
import sys

import pytest

from tankloop.config.errors import RigError
from tankloop.rig.links.lock import RigLock
from tests.support.links import closed_port, example

HOLDER = """
import sys
from tankloop.config.link import ModbusRtuLink
from tankloop.rig.links.lock import RigLock
with RigLock(ModbusRtuLink(kind="modbus-rtu", port=sys.argv[1])):
    print("held", flush=True)
    input()
"""


def lock(port, kind="rtu", **keys):
    return RigLock(example(kind, port=port if kind == "tcp" else str(port), **keys).link)


def test_a_second_process_is_refused_until_the_first_is_killed(tmp_path):
    port = tmp_path / "port"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, str(port)], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(RigError, match="in use by another"), lock(port):
            pass
        holder.kill()
    with lock(port):
        pass


def test_another_name_for_the_port_is_the_same_rig_and_another_port_is_not(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "port")
    with (
        lock(tmp_path / "port"),
        lock(tmp_path / "other"),
        pytest.raises(RigError),
        lock(tmp_path / "alias", "polled"),
    ):
        pass


def test_a_host_is_locked_by_its_address_and_released_on_leaving():
    with closed_port() as port:
        with lock(port, "tcp"), pytest.raises(RigError), lock(port, "tcp", host="localhost"):
            pass
        with lock(port, "tcp", host="localhost"):
            pass
