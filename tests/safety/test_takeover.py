"""The guardian's parts in this process, with a scripted rig and no waiting."""

import io
import json
import math
import os
import signal
import subprocess
import threading
import time
import warnings
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tankloop.config.errors import RigError
from tankloop.config.files import dumps
from tankloop.config.record import read_record
from tankloop.rig.base import LinkError
from tankloop.rig.links import lock
from tankloop.runtime.clock import VirtualClock
from tankloop.runtime.guardian import guard, process, takeover
from tankloop.runtime.guardian.last_run import LastRun, read_note, write_note
from tankloop.runtime.journal import Journal
from tankloop.runtime.safety.after_stop import Course
from tankloop.runtime.safety.trips import Trip
from tankloop.runtime.session import hardware
from tankloop.runtime.start_stop import SafeResult
from tests.support.live_run import wait_until
from tests.support.safety import Events, profile_of

COURSES = [Course(14.0, 0.0, 0.6, 3.6, 0.35)]
STARTED = 1_000_000_000.0


class Rig:
    """`answers` are what `make_safe` says in turn, and the last one for ever. False is no reply."""

    longest_wait = 0.5

    def __init__(self):
        self.answers, self.level, self.calls = ["read-back"], lambda time: 14.0, []

    def make_safe(self):
        self.calls.append("make_safe")
        answer = self.answers.pop(0) if len(self.answers) > 1 else self.answers[0]
        if answer is False:
            raise LinkError("no reply.")
        return answer

    def read(self, time):
        return [self.level(time)]

    def __getattr__(self, name):
        return lambda: self.calls.append(name)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A rig, its profile and a run's folder. Sleeping takes no time, and calls `on_sleep`."""
    link = {"kind": "serial", "port": str(tmp_path / "port"), "boot_wait": 1}
    link |= {"reply": "{level1}", "command": "{pump1}"}
    profile = profile_of(safety={"retry": 1}).changed(link=link)
    lab = SimpleNamespace(profile=profile, link=profile.link, rig=Rig(), now=0.0, said=[])
    lab.folder, lab.on_sleep = tmp_path / "out", lambda: None
    lab.folder.mkdir()
    (lab.folder / "samples.csv").write_text("t,level1,level1_sp,pump1\n0,14,14,5\n7,14,14,5\n")
    (lab.folder / "events.jsonl").write_text('{"t": 0, "kind": "start"}\n{"t": 7, "ki')
    (lab.folder / "summary.json").write_text('{"format": 1, "kind": "run"}')

    def sleep(seconds):
        lab.now += seconds
        lab.on_sleep()

    clock = SimpleNamespace(sleep=sleep, perf_counter=lambda: lab.now, time=lambda: STARTED + 25)
    monkeypatch.setattr(lock, "_folder", lambda: tmp_path)
    monkeypatch.setattr(lock, "time", clock)
    monkeypatch.setattr(takeover, "time", clock)
    monkeypatch.setattr(takeover, "KEEPS_TRYING", 10)
    monkeypatch.setattr(takeover, "WallClock", VirtualClock)
    monkeypatch.setattr(takeover, "open_rig", lambda profile: lab.rig)
    monkeypatch.setattr(hardware, "connect", lambda profile: lab.rig)
    lab.takeover = lambda: takeover.Takeover(lab.profile, lab.folder, STARTED)
    return lab


def ending(lab):
    record = read_record(lab.folder)
    return record.summary, [(event["t"], event["kind"]) for event in record.events[1:]]


@pytest.mark.parametrize(
    ("answers", "state", "words", "is_done"),
    [
        (["read-back"], "confirmed", "it died. The pumps are safe.", True),
        ([False] * 9 + ["read-back"], "confirmed", "it died. The pumps are safe.", True),
        ([None], "sent", "it died. The safe values were sent, not confirmed.", True),
        ([False], "failed", "it died. THE PUMPS MAY STILL BE RUNNING.", False),
    ],
)
def test_it_stops_the_pumps_and_finishes_the_folder(lab, answers, state, words, is_done):
    lab.rig.answers = answers
    assert lab.takeover().begin("it died", COURSES, lab.said.append) is is_done
    summary, events = ending(lab)
    assert (summary["kind"], summary["ending"], summary["reason"]) == ("run", "killed", "it died")
    assert (summary["safe_state"], events) == (state, [(7, "killed"), (7, "safe")])
    assert read_record(lab.folder).events[-1]["by"] == "guardian"
    assert read_note(lab.link) == (STARTED, state)
    assert lab.said[0].startswith(words)
    assert (lab.rig.calls[-1], lab.now) == ("close", 0)


def test_a_confirmed_stop_is_sent_once_and_needs_no_folder(lab):
    assert takeover.Takeover(lab.profile, None, STARTED).begin("it died", COURSES, print)
    assert lab.rig.calls == ["make_safe", "close"]


def test_a_folder_that_has_gone_does_not_stop_it(lab):
    (lab.folder / "samples.csv").unlink()
    assert lab.takeover().begin("it died", COURSES, lab.said.append)


@pytest.mark.parametrize(("answer", "is_done"), [(None, False), ("read-back", True)])
def test_it_goes_on_after_an_alarm_only_if_sending_again_can_help(lab, answer, is_done):
    lab.rig.answers, lab.rig.level = [answer], lambda time: 27 + 0.3 * time
    rising = [Course(27.0, 0.3, 0.6, 3.6, 0.7)]
    assert lab.takeover().begin("it died", rising, lab.said.append) is is_done
    summary, events = ending(lab)
    assert (summary["safe_confirmed"], events[1]) == (False, (7, "alarm"))


def test_it_stops_the_pumps_whoever_holds_the_lock_but_leaves_their_note(lab):
    with lock.RigLock(lab.link):
        assert lab.takeover().begin("it died", COURSES, lab.said.append)
    assert read_note(lab.link) is None


def test_it_waits_a_moment_for_a_killed_run_to_let_go(lab):
    held = lock.RigLock(lab.link)
    held.take()
    lab.on_sleep = held.release
    lab.takeover().begin("it died", COURSES, lab.said.append)
    assert read_note(lab.link) == (STARTED, "confirmed")


def test_a_lock_that_cannot_be_made_does_not_stop_it(lab, monkeypatch):
    monkeypatch.setattr(lock, "_folder", lambda: lab.folder / "missing")
    lab.takeover().keep_trying(COURSES)
    assert ending(lab)[0]["safe_confirmed"]


def test_it_keeps_trying_until_the_cable_is_back(lab):
    lab.rig.answers = [False] * 200 + ["acknowledgement"]
    lab.takeover().keep_trying(COURSES)
    summary, events = ending(lab)
    assert (summary["safe_by"], events) == ("acknowledgement", [(25, "safe")])
    assert read_note(lab.link) == (STARTED, "late")
    # The port stays open for boot_wait and more, since opening it may restart a board.
    assert lab.rig.calls.index("close") == 61
    assert lab.rig.calls.count("close") == 4


def test_it_gives_up_when_its_time_is_over(lab):
    lab.rig.answers = [False]
    lab.takeover().keep_trying(COURSES)
    assert (lab.now, read_note(lab.link)) == (pytest.approx(10, abs=0.3), (STARTED, "failed"))
    assert ending(lab)[1] == []


def test_a_board_that_says_nothing_is_left_once_its_levels_fall_but_is_not_called_safe(lab):
    lab.rig.answers, lab.rig.level = [None], lambda time: 14 - 0.4 * max(time - 12.5, 0)
    lab.takeover().keep_trying(COURSES)
    assert (ending(lab)[0]["safe_state"], read_note(lab.link).state) == ("sent", "sent")
    assert lab.rig.calls.count("close") > 1


def test_it_keeps_off_a_rig_that_is_locked_and_leaves_one_that_a_later_run_has_taken(lab):
    lab.on_sleep = lambda: lab.now > 3 and write_note(lab.link, LastRun(STARTED + 1, "running"))
    with lock.RigLock(lab.link):
        lab.takeover().keep_trying(COURSES)
    assert (lab.rig.calls, lab.now < 4) == ([], True)


def test_a_run_that_came_and_went_while_it_waited_for_the_lock_relieves_it(lab):
    held = lock.RigLock(lab.link)
    held.take()
    lab.on_sleep = lambda: (write_note(lab.link, LastRun(STARTED + 1, "sent")), held.release())
    lab.takeover().keep_trying(COURSES)
    assert lab.rig.calls == []


@pytest.mark.skipif(not os.path.isdir("/dev/pts"), reason="needs Linux's ptys")  # noqa: PTH112
@pytest.mark.parametrize("by_link", [False, True])
def test_a_pty_that_has_gone_is_not_the_next_one_of_its_name(lab, tmp_path, by_link):
    far, near = os.openpty()
    (tmp_path / "port").symlink_to(os.ttyname(near))
    link = lab.link if by_link else lab.link.with_port(os.ttyname(near))
    write_note(link, LastRun(STARTED, "failed"))
    guardian = takeover.Takeover(lab.profile.changed(link=link), None, STARTED)
    assert read_note(link)
    for descriptor in far, near:
        os.close(descriptor)
    guardian.keep_trying(COURSES)
    assert bool(lab.rig.calls) is by_link
    assert by_link or read_note(link) is None


def test_a_new_run_waits_for_a_guardians_turn_but_not_for_a_run(lab):
    held, presence = lock.RigLock(lab.link), lock.guardian_lock(lab.link)
    held.take()
    with pytest.raises(RigError, match="in use"), lock.RigLock(lab.link):
        pass
    assert lab.now == 0
    presence.take()
    with pytest.raises(RigError, match="in use"), lock.RigLock(lab.link):
        pass
    assert lab.now == pytest.approx(60, abs=0.1)
    lab.on_sleep = lambda: lab.now > 65 and held.release()
    with lock.RigLock(lab.link):
        assert not held.take()
    presence.release()


def test_it_shows_itself_to_new_runs_through_its_pauses(lab):
    seen, other = [], lock.guardian_lock(lab.link)
    lab.rig.answers = [False]
    lab.on_sleep = lambda: seen.append(other.take())
    lab.takeover().keep_trying(COURSES)
    assert (set(seen), other.take()) == ({False}, True)
    other.release()


@pytest.mark.parametrize("text", ["", "[1, 2]", '["soon", "failed", null]', "[1e99, 0, null]"])
def test_a_note_that_makes_no_sense_is_none(lab, text):
    lock.rig_file(lab.link, "last").write_text(text)
    assert read_note(lab.link) is None


class Child:
    """Stands for the guardian's process, and keeps what it is told."""

    pid, returncode, is_slow = 7, None, False

    def __init__(self, answer=guard.READY):
        self.heard, self.stdout, self.stdin, self.closed = b"", io.BytesIO(answer), self, False

    def write(self, data):
        self.heard += data[:50]
        return len(data[:50])

    def close(self):
        self.closed = True

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        if timeout and self.is_slow:
            raise subprocess.TimeoutExpired("guardian", timeout)

    def kill(self):
        self.returncode = -9

    @property
    def lines(self):
        return [json.loads(line) for line in self.heard.split(b"\n")[:-1]]


@pytest.fixture
def child(monkeypatch):
    child = Child()
    monkeypatch.setattr(guard, "start_child", lambda module: child)
    monkeypatch.setattr(guard, "_BEAT_INTERVAL", 0.001)
    return child


def test_each_beat_of_the_loop_is_carried_once(lab, child):
    watch = guard.Guard(lab.profile, lab.folder, STARTED, lambda: COURSES)
    wait_until(lambda: len(child.lines) == 2, 2)
    watch.beat()
    wait_until(lambda: len(child.lines) == 3, 2)
    time.sleep(0.02)
    watch.dismiss()
    duty, *beats, last = child.lines
    assert list(duty.values())[1:] == [os.getpid(), str(lab.folder.resolve()), STARTED]
    assert (beats, last) == ([[list(COURSES[0])]] * 2, guard.DISMISSED)
    assert (child.closed, child.returncode) == (True, None)


def test_a_guardian_that_does_not_start_is_an_error_and_is_ended(lab, child):
    child.stdout, child.is_slow = io.BytesIO(), True
    with pytest.raises(RigError, match="did not start"):
        guard.Guard(lab.profile, None, STARTED, list)
    assert child.returncode == -9


FAILED = SafeResult("failed", worth_repeating=True)


@pytest.mark.parametrize(
    ("result", "last_word"),
    [
        (SafeResult("confirmed", "read-back"), guard.DISMISSED),
        (SafeResult("sent", worth_repeating=True), guard.DISMISSED),
        (SafeResult("failed", is_alarm=True), guard.DISMISSED),
        (FAILED, guard.TAKE_OVER),
    ],
)
def test_a_session_leaves_the_pumps_to_its_guardian_only_when_it_must(
    lab, child, result, last_word
):
    events = Events()
    with ExitStack() as stack:
        rig = hardware.Hardware(lab.profile, stack)
        assert not lock.RigLock(lab.link).take()
        rig.begin(Journal([events]), None, list)
        assert read_note(lab.link).state == "running"
        for beat in rig.attend, lab.rig.on_exchange:
            wait_until(lambda: not rig._guard._beating, 2)
            count = len(child.lines)
            beat()
            wait_until(lambda count=count: len(child.lines) > count, 2)
        rig.enable()
        assert rig.end(result) is (last_word == guard.TAKE_OVER)
        assert (last_word in child.lines, child.closed) == (True, last_word == guard.DISMISSED)
    assert (child.closed, lab.rig.calls) == (True, ["keep_alive", "enable", "close"])
    assert (read_note(lab.link).state, events[0]["pid"]) == (result.state, 7)


def test_a_session_trips_without_its_guardian_or_its_enables(lab, child):
    lab.rig.answers = [False]
    lab.rig.enable = lab.rig.make_safe
    with ExitStack() as stack:
        rig = hardware.Hardware(lab.profile, stack)
        rig.begin(Journal(), None, list)
        with pytest.raises(Trip, match="no reply"):
            rig.enable()
        child.returncode = 1
        with pytest.raises(Trip, match="guardian process died"):
            wait_until(rig.attend, 2)
        assert not rig.end(FAILED)


@pytest.mark.parametrize("state", ["running", "sent", "failed", "late", "confirmed"])
def test_a_session_says_if_the_last_one_ended_unconfirmed(lab, state):
    write_note(lab.link, LastRun(STARTED, state))
    events, profile = Events(), lab.profile.changed(safety={"guardian": False})
    with warnings.catch_warnings(record=True, action="always") as warned, ExitStack() as stack:
        rig = hardware.Hardware(profile, stack)
        rig.begin(Journal([events]), None, list)
        rig.attend()
        assert not rig.end(FAILED)
    texts = [str(each.message) for each in warned]
    assert texts == [event["text"] for event in events]
    assert ["unconfirmed" in text and "2001-09-0" in text for text in texts] == [True] * (
        state != "confirmed"
    )


def test_a_session_warns_of_a_tank_without_a_trip(lab):
    profile = lab.profile.changed(sensors=[lab.profile.sensors[0].changed(trip_high=None)])
    with pytest.warns(Warning, match="no trip_high guards level1"), ExitStack() as stack:
        hardware.Hardware(profile, stack)


@pytest.fixture
def guardian(lab, monkeypatch):
    """Runs the guardian's `main` on these lines, and returns what it did."""

    def run(*lines, is_done=True, hang=None):
        did, reading, writing = [], *os.pipe()
        duty = {"profile": dumps(lab.profile), "pid": 7, "folder": "out", "started": STARTED}
        os.write(writing, "".join(f"{json.dumps(line)}\n" for line in (duty, *lines)).encode())

        def close():
            did.append("closed")
            os.close(writing)

        def begin(self, reason, courses, say):
            did.append((reason, courses))
            say("done")
            return is_done

        stand_in = SimpleNamespace(
            read=lambda descriptor, size: os.read(descriptor, 40),
            dup=lambda descriptor: descriptor,
            write=lambda *arguments: did.append(arguments),
            kill=lambda *arguments: did.append(arguments),
        )
        monkeypatch.setattr(process, "os", stand_in)
        monkeypatch.setattr(process, "_silence", did.append)
        monkeypatch.setattr(process, "_PATIENCE", 0.05)
        monkeypatch.setattr(process, "_MARGIN", 0.06)
        monkeypatch.setattr("sys.stdin", SimpleNamespace(fileno=lambda: reading))
        monkeypatch.setattr(takeover.Takeover, "begin", begin)
        monkeypatch.setattr(takeover.Takeover, "keep_trying", lambda self, c: did.append(c))
        lab.rig.longest_wait = 0.04 if hang == math.inf else 60
        timer = threading.Timer(60 if hang == math.inf else hang or 0, close)
        timer.start()
        handler = signal.getsignal(signal.SIGINT)
        try:
            process.main()
        finally:
            timer.cancel()
            signal.signal(signal.SIGINT, handler)
        if not hang:
            timer.join()
            did = [each for each in did if each != "closed"]
        assert did[:2] == [1, (1, guard.READY)]
        return did[2:]

    return run


def test_a_dismissed_guardian_does_nothing(guardian):
    assert guardian(COURSES, guard.DISMISSED) == []


def test_the_guardian_of_a_dead_run_goes_by_its_last_beat(guardian, capsys):
    assert guardian([], COURSES) == [("the run's process died", COURSES)]
    assert capsys.readouterr().err == "\nguardian: done\n"
    assert guardian(is_done=False) == [("the run's process died", []), 2, []]


def test_the_guardian_kills_a_silent_run_first(guardian):
    kill = getattr(signal, "SIGKILL", signal.SIGTERM)
    assert guardian(hang=math.inf) == [(7, kill), ("the run hung for 0.1 s", [])]


def test_the_guardian_takes_over_once_the_run_has_let_go_and_leaves_its_terminal(guardian):
    assert guardian(COURSES, guard.TAKE_OVER, hang=0.3) == ["closed", 2, COURSES]
