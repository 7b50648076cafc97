"""Every link, anchor, picture and path in the manual exists, and so does every page that code names."""

import re

import pytest
from running import ROOT

FOLDERS = ("parwg", "tests", "docs", "examples", "benchmarks", "scripts", "jobs", "meshes", ".ci")
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("examples/**/*.md")),
]
on_every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors_of(page):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    """Each relative link or picture, as its file and its anchor."""
    for target in re.findall(r"\]\(([^)]+)\)", prose_of(page)):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / (path or page.name)).resolve(), anchor


def broken_links(page):
    broken = []
    for file, anchor in links_of(page):
        if not file.exists() or (anchor and anchor not in anchors_of(file)):
            broken.append(f"{file.name}#{anchor}")
    return broken


def missing_paths(page):
    """The repository's paths that a page names in code, and that do not exist."""
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", page.read_text(), re.DOTALL))
    folders = "|".join(map(re.escape, FOLDERS))
    paths = re.findall(rf"(?<![\w/.-])(?:{folders})/[\w./*-]*", code)
    return [path for path in paths if not any(ROOT.glob(path))]


@on_every_page
def test_links_resolve(page):
    assert broken_links(page) == []


@on_every_page
def test_paths_exist(page):
    assert missing_paths(page) == []


def test_the_checks_find_what_is_broken(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# `[A]` b\n[x](#a-b) [x](#c) ![x](gone.png) `parwg/errors.py` `python parwg/gone.py`")
    assert broken_links(page) == ["page.md#c", "gone.png#"]
    assert missing_paths(page) == ["parwg/gone.py"]


def test_every_page_and_picture_is_linked_to():
    linked = {file for page in PAGES for file, _ in links_of(page) if file != page}
    assert [path for path in ROOT.glob("docs/**/*.*") if path not in linked] == []


def test_the_pages_that_code_names_exist():
    missing = []
    for folder in FOLDERS:
        for file in (ROOT / folder).rglob("*"):
            if file.is_file() and file.suffix in ("", ".py", ".sh", ".sbatch", ".toml", ".md"):
                named = re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(errors="replace"))
                missing += [
                    f"{file.relative_to(ROOT)}: {name}" for name in named if not (ROOT / name).exists()
                ]
    assert missing == []
