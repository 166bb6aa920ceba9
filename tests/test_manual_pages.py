"""The manual's pages are short, and its links, and those of every release, lead somewhere."""

import re
import subprocess

import pytest

from tests.support.commands import need
from tests.support.estonia import ROOT
from tests.support.manual import PAGES
from tests.support.releases import RELEASES, is_here

pytestmark = pytest.mark.any_database
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def links_in(page, text):
    """Yield the file and the anchor of each link within the project."""
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors_of(page):
    text = re.sub("(?ms)^```.*?^```", "", page.read_text())
    headings = re.findall("^#+ (.*)", text, re.M)
    of_headings = {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}
    return of_headings | set(re.findall('<a id="(.*?)">', text))


def broken(links):
    return {
        f"{file.name}#{anchor}"
        for file, anchor in links
        if not file.exists() or (anchor and anchor not in anchors_of(file))
    }


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True)


@each_page
def test_a_page_is_short(page):
    words = [each for each in page.read_text().split() if re.search(r"\w", each)]
    assert len(words) <= 1800


@each_page
def test_links(page):
    assert broken(links_in(page, page.read_text())) == set()


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    assert set(others) - {file for file, _ in links_in(readme, readme.read_text())} == set()


def test_the_reference_has_the_tables_that_the_manual_sends_readers_to(api):
    named = {name for page in PAGES for name in re.findall(r"/reference#(\w+)", page.read_text())}
    assert "AreaEnergy" in named
    assert named - set(re.findall(' id="(.*?)"', api.http.get("/reference").text)) == set()


@pytest.mark.thorough
@pytest.mark.parametrize("commit", RELEASES)
def test_a_releases_links_to_the_manual_still_work(commit):
    need(is_here(commit), f"the commit {commit}")
    names = git("ls-tree", "-r", "--name-only", commit, "README.md", "docs").split()
    links = [(ROOT / name, "") for name in names]
    for name in names:
        if name.endswith(".md"):
            links += links_in(ROOT / name, git("show", f"{commit}:{name}"))
    # Links to source files are left out, since internal modules move.
    to_the_manual = [(file, anchor) for file, anchor in links if file.suffix != ".py"]
    assert len(to_the_manual) > 2 * len(names)
    assert broken(to_the_manual) == set()
