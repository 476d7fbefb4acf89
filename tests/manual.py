"""The manual's own text, for tests that run it."""

import re

from studies import ROOT


def blocks(page, language):
    """The page's fenced blocks in this language."""
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL | re.MULTILINE
    )
