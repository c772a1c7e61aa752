"""The manual's commands and examples run, and its links lead somewhere.

A page's blocks run in order in one empty folder. A block that starts with `# name.toml` or
`# name.py` is written to that file. What cannot run goes in a text block.
"""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "firmware/README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN_ELSEWHERE = ("first-lab-session.md", "exercises.md")  # each has a test of its own


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] == ["tankloop"]]


def write_if_named(text):
    if named := re.match(r"# (\S+\.(?:toml|py))\n", text):
        Path(named[1]).write_text(text, "utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [p for p in PAGES if p.name not in RUN_ELSEWHERE], ids=name_of)
@pytest.mark.slow
def test_a_pages_examples_run(page, cli):
    namespace = {}
    for language, text in blocks(page):
        write_if_named(text)
        if language == "python":
            exec(compile(text, name_of(page), "exec"), namespace)
        elif language == "sh":
            for arguments in commands(text):
                result = cli(*arguments)
                assert result.status == 0, f"{arguments}\n{result.err}"


def anchors(page):
    titles = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_architecture_page_names_files_and_tables_that_exist():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = re.findall(r"`((?:config|rig|runtime|tuner|tankloop|tests)/[\w./]*)`", page)
    tables = re.findall(r"`(\w+)` in `([\w/]+\.py)`", page)
    assert paths
    assert tables
    assert [path for path in paths if not (ROOT / path).exists()] == []
    for name, path in tables:
        assert re.search(rf"(?m)^{name}\b.* = ", (ROOT / path).read_text("utf-8")), name
