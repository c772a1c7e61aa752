import csv
import os
import signal
import socket
import time
from types import SimpleNamespace

import pytest

from tankloop.config.errors import InputError, RigError
from tankloop.config.files import load, save, source_text
from tankloop.config.profile import Profile
from tankloop.jobs.serve import serve
from tankloop.rig.links.hardware import connect
from tankloop.rig.server.endpoints import own_port
from tests.support.links import PATIENT, eventually, example, still
from tests.support.served_run import serving

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_profile_works_unchanged_and_its_port_is_removed_on_exit(tmp_path, number):
    port = tmp_path / "bench"
    profile = still(example("rtu", port=str(port), timeout=PATIENT))
    save(profile, tmp_path / "rig.toml")
    with serving(tmp_path, "rig.toml") as (server, announced):
        assert (announced["port"], announced["command"]) == (str(port), "tankloop check rig.toml")
        assert os.path.realpath(port) == announced["device"]
        with connect(profile) as rig:
            assert rig.read(0) == pytest.approx([12, 6])
        server.send_signal(number)
        assert server.wait() == 128 + number
    assert not port.is_symlink()


def test_it_writes_a_profile_that_keeps_its_comments_and_a_log(cli, tmp_path):
    outcome = cli(
        "serve", "waveshare", "--duration=1", "--speed=4", "-o", "twin.toml", "--log=t.csv"
    )
    assert outcome.status == 0
    assert "tankloop run twin.toml DESIGN EXPERIMENT" in outcome.out
    assert load("twin.toml", Profile).link.port in outcome.out
    assert "# the output module" in source_text("twin.toml")
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert list(rows[0]) == ["wall", "t", "tank1", "tank2", "pump1", "pump2", "spilled"]
    assert float(rows[0]["wall"]) == pytest.approx(time.time(), abs=300)


def test_the_log_has_every_change_of_output(tmp_path):
    profile = example("tcp", timeout=PATIENT)
    with serve(profile, log=tmp_path / "t.csv") as served, connect(served.profile) as rig:
        for volts in 3, 6, 0:
            rig.write([volts, 0])
    rows = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert list(dict.fromkeys(row["pump1"] for row in rows)) == ["0", "3", "6"]


@pytest.mark.parametrize("kind", ["rtu", "tcp", "polled", "stream"])
def test_outputs_hold_while_clients_come_and_go(kind):
    with serve(still(example(kind, timeout=PATIENT)), speed=10) as served:
        with connect(served.profile) as rig:
            rig.write([6, 0])
        assert eventually(lambda: served.levels["tank1"] > 13)
        with connect(served.profile) as rig:
            assert rig.read(0)[0] > 13
        assert served.outputs == (6, 0)


def test_several_tcp_clients_share_the_twin():
    with (
        serve(example("tcp", timeout=PATIENT)) as served,
        connect(served.profile) as first,
        connect(served.profile) as second,
    ):
        first.write([3, 6])
        assert second.held() == [3, 6]


def test_it_listens_on_loopback_whatever_host_the_profile_names():
    with serve(example("tcp", host="plc.invalid", port=502)) as served:
        assert served.profile.link.host == "127.0.0.1"


def test_a_port_that_is_taken_is_a_rig_error():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(RigError, match="--port"),
        serve("two-tank-tcp", port=taken.getsockname()[1]),
    ):
        pass


def test_it_never_takes_the_name_of_something_real(tmp_path):
    real = tmp_path / "real"
    real.write_text("keep")
    for port in real, "/dev/tankloop-no-such-port", "COM3", tmp_path / "no" / "folder":
        assert own_port(example("rtu", port=str(port)).link) is None
    with pytest.raises(InputError, match="new name"), serve("two-tank", port=real):
        pass
    assert real.read_text() == "keep"


def test_the_link_of_a_killed_server_is_replaced(tmp_path):
    (tmp_path / "port").symlink_to("/dev/pts/99999999")
    with serve("two-tank", port=tmp_path / "port") as served:
        assert os.path.realpath(tmp_path / "port") == served.device


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["wood-berry"], "this is a plant"),
        (["two-tank", "--speed", "0"], "speed"),
        (["two-tank", "--speed", "nan"], "speed"),
        (["two-tank", "--duration", "-1"], "--duration"),
        (["two-tank", "--seed", "-1"], "seed"),
        (["two-tank", "--fault", "frozn"], 'Did you mean "frozen"'),
        (["two-tank", "--fault", "leak:on=tank9"], 'no tank "tank9"'),
        (["two-tank", "--fault", "reset"], "needs Modbus TCP"),
        (["two-tank-tcp", "--port", "plc.invalid:5020"], "loopback only"),
        (["two-tank", "-o", "kept"], "already exists"),
        (["two-tank", "--log", "kept"], "already exists"),
    ],
)
def test_bad_input_is_refused(cli, tmp_path, arguments, message):
    (tmp_path / "kept").write_text("data")
    outcome = cli("serve", "--duration=0.1", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
    assert (tmp_path / "kept").read_text() == "data"


def test_faults_can_be_typed_while_it_runs(tmp_path):
    save(still(example("tcp", timeout=PATIENT)), tmp_path / "rig.toml")
    with (
        serving(tmp_path, "rig.toml", "--port=0", "--out=twin.toml", "--fault", "-") as (server, _),
        connect(load(tmp_path / "twin.toml", Profile)) as rig,
    ):
        for typed, level in (b"nonsense\r\nrange:size=40\r\n", 40), (b"clear\n", 12):
            server.stdin.write(typed)
            server.stdin.flush()
            assert eventually(lambda level=level: rig.read(0)[0] == pytest.approx(level, abs=0.01))
        server.terminate()
        assert server.wait() == 128 + signal.SIGTERM


def test_a_terminal_shows_the_true_levels(cli, monkeypatch):
    save(still(example("tcp")), "rig.toml")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    outcome = cli("serve", "rig.toml", "--port=0", "--duration=0.3")
    assert "tank1 12.00  tank2 6.00  pump1 0.00  pump2 0.00" in outcome.out


def test_the_commands_to_paste_are_quoted_for_windows_there(cli, monkeypatch):
    monkeypatch.setattr("tankloop.cli.output.os", SimpleNamespace(name="nt"))
    outcome = cli("serve", "two-tank-tcp", "--port", 0, "--duration", 0.01, "-o", "my rig.toml")
    assert 'tankloop check "my rig.toml"' in outcome.out
