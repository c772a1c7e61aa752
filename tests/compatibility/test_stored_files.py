"""Files and folders of every format so far still open, whole. The samples are never edited."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import tankloop

FORMAT_1 = Path(__file__).with_name("format-1")


def holds(value, stored):
    """Whether a loaded value has everything that was stored."""
    if isinstance(stored, dict):
        return all(holds(value[key], entry) for key, entry in stored.items())
    if isinstance(stored, list):
        return len(value) == len(stored) and all(map(holds, value, stored))
    if value == stored or (value, stored) == ("\n", "lf"):
        return True
    if isinstance(value, dict):  # a pump's one tank
        return value == {stored: 1}
    return tankloop.parse_transfer(value) == tankloop.parse_transfer(stored)


@pytest.mark.parametrize(
    "path", sorted(FORMAT_1.rglob("*.toml")), ids=lambda path: str(path.relative_to(FORMAT_1))
)
def test_a_stored_file_keeps_every_value(path):
    loaded = tankloop.load(path).model_dump(mode="json", by_alias=True)
    assert holds(loaded, tomllib.loads(path.read_text("utf-8")))


@pytest.mark.parametrize(
    ("name", "kind", "ending"),
    [
        ("run", "run", "completed"),
        ("plant-run", "run", "completed"),
        ("tripped", "run", "tripped"),
        ("autotune", "autotune", "completed"),
    ],
)
def test_a_stored_folder_opens_whole_and_gives_a_report(name, kind, ending, tmp_path):
    folder = shutil.copytree(FORMAT_1 / name, tmp_path / name)
    record = tankloop.read_record(folder)
    table = np.genfromtxt(folder / "samples.csv", delimiter=",", skip_header=1)
    np.testing.assert_array_equal(np.column_stack(list(record.columns.values())), table)
    assert len(record.events) == len((folder / "events.jsonl").read_text().splitlines())
    assert (record.summary["kind"], record.summary["ending"]) == (kind, ending)
    assert record.summary["rig"] in tankloop.report(folder).page.read_text("utf-8")


def test_a_stored_run_can_be_repeated_from_its_copies():
    stored = tankloop.read_record(FORMAT_1 / "run")
    copies = (stored.folder / f"{name}.toml" for name in ("rig", "design", "experiment"))
    again = tankloop.run(*copies, sim=True, period=stored.summary["period"])
    assert again.scores.iae == pytest.approx(stored.summary["scores"]["iae"], rel=0.02)


def test_a_stored_autotune_can_be_fitted_again():
    refitted = tankloop.identify(FORMAT_1 / "autotune").plant
    assert refitted.dc_gain == pytest.approx(
        tankloop.load(FORMAT_1 / "plant.toml").dc_gain, rel=0.05
    )
