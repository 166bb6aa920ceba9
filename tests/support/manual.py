"""The manual's pages and examples."""

import re

from tests.support.estonia import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language, heading=None):
    """Those of the whole page, or of the text between this heading and the next."""
    text = (ROOT / page).read_text()
    if heading:
        text = re.split("^##+ ", text.split(f"# {heading}\n")[1], flags=re.M)[0]
    return re.findall(f"^```{language}\n(.*?)^```", text, re.M | re.S)
