"""Every link in the manual, and every page that the code names, leads somewhere."""

import re
import subprocess

from tests.manual.pages import FENCED, PAGES
from tests.support.installs import CHECKOUT

FILES = subprocess.check_output(["git", "-C", CHECKOUT, "ls-files"], text=True).splitlines()


def prose(path):
    return FENCED.sub("", path.read_text())


def leads_somewhere(folder, link):
    name, _, anchor = link.partition("#")
    if not (target := folder / name).exists():
        return False
    headings = re.findall(r"(?m)^#+ (.*)", prose(target)) if anchor else []
    return not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_every_link_leads_to_a_file_and_a_heading():
    pages = [CHECKOUT / name for name in {*PAGES, *FILES} if name.endswith(".md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!https?:)(.*?)\)", prose(page))]
    assert len(links) > 100
    assert [
        f"{page.name}: {link}"
        for page, link in links
        if not leads_somewhere(page.parent, re.sub("^#", f"{page.name}#", link))
    ] == []


def test_every_page_that_a_message_or_a_comment_names_is_there():
    texts = [(CHECKOUT / name).read_text(errors="ignore") for name in FILES if not name.startswith("tests/")]
    named = {link for text in texts for link in re.findall(r"\bdocs/[\w-]+\.md(?:#[\w-]+)?", text)}
    assert "docs/services.md" in named
    assert [link for link in named if not leads_somewhere(CHECKOUT, link)] == []


def test_the_readme_leads_to_every_page():
    assert [page for page in PAGES[1:] if f"]({page}" not in (CHECKOUT / "README.md").read_text()] == []
