"""Run folders to report on, and a reader of the pages that shares no code with their writer."""

import json
from html.parser import HTMLParser
from pathlib import Path

from tankloop.assembly.run import carry_out, prepare_run
from tankloop.config.files import load, loads, save, source_text
from tankloop.config.profile import Profile
from tests.support.runs import FILL, TANK_PI, experiment

STEPS = experiment(150, FILL, {"at": 100, "setpoint": {"level1": 15}})


class Page(HTMLParser):
    """`text` is what a reader sees, `labels` the part of it inside figures."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.rows, self.labels, self._texts, self._open = [], [], [], [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag != "meta":
            self._open.append(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        data = data.replace("\u00a0", " ")
        if "style" not in self._open:
            self._texts.append(data)
        if "svg" in self._open:
            self.labels.append(data)
        if {"td", "th"} & set(self._open):
            self.rows[-1][-1] += data

    @property
    def text(self):
        return " ".join(" ".join(self._texts).split())

    @property
    def sections(self):
        return [attributes["id"] for tag, attributes in self.elements if tag == "section"]

    def row(self, *start):
        return next(row for row in self.rows if tuple(row[: len(start)]) == start)


def recorded(folder, target="two-tank", design=TANK_PI, steps=STEPS, **options):
    """A simulated run's folder, however the run ends."""
    carry_out(prepare_run(target, design, steps, sim=True, **options), folder)
    return folder


def two_tank(**replacements):
    text = source_text("two-tank")
    for old, new in replacements.items():
        text = text.replace(f'"{old}"', json.dumps(new, ensure_ascii=False))
    return loads(text, Profile)


def without_twin(folder):
    save(load(folder / "rig.toml", Profile).changed(twin=None), folder / "rig.toml", overwrite=True)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def edit_summary(folder, *removed, **changes):
    kept = {key: value for key, value in summary_of(folder).items() if key not in removed}
    (folder / "summary.json").write_text(json.dumps(kept | changes))


def add_events(folder, *events):
    with (folder / "events.jsonl").open("a") as file:
        file.writelines(json.dumps(event) + "\n" for event in events)


def keep_samples(folder, count, tail=""):
    lines = (folder / "samples.csv").read_text().splitlines(keepends=True)
    (folder / "samples.csv").write_text("".join(lines[: count + 1]) + tail)


def as_if_killed(folder, samples):
    """What a killed run leaves: its first summary, and files that end in mid-line."""
    keep_samples(folder, samples, tail="12.3,4")
    events = (folder / "events.jsonl").read_text().splitlines(keepends=True)
    early = [line for line in events if json.loads(line)["t"] < 0.1 * samples]
    (folder / "events.jsonl").write_text("".join(early) + '{"t": 1')
    late = "reason", "safe_confirmed", "duration", "timing", "signal", "faults", "scores"
    edit_summary(folder, *late, ending="unfinished")
