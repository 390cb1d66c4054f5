"""The manual's links and the source files that it names exist."""

import re
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


@cache
def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    slugs = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{slug}-{count}" if count else slug for slug, total in slugs.items() for count in range(total)}


def links(page):
    """The file and the anchor of each link within the repository."""
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


@each_page
def test_every_link_resolves(page):
    broken = [
        (path.name, anchor)
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_every_page_is_linked_from_another():
    linked = {path for page in PAGES for path, _ in links(page) if path != page}
    assert not set(PAGES[1:]) - linked


def test_every_module_that_is_named_exists():
    folders = ("gnss_ekf_node", "test", "benchmarks", "scripts", "examples", "launch")
    modules = [
        f"/{path.relative_to(ROOT).as_posix()}" for each in folders for path in ROOT.glob(f"{each}/**/*.py")
    ]
    named = {(page.name, name) for page in PAGES for name in re.findall(r"`([\w/.]+\.py)`", prose(page))}
    assert named
    assert not [(page, name) for page, name in named if not any(one.endswith(f"/{name}") for one in modules)]
