import re
from pathlib import Path

import pytest

import framework as fw

ROOT = Path(__file__).parents[1]


def test_the_reference_has_every_public_name_and_no_other():
    assert set(re.findall(r"`fw\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"))) == set(fw.__all__)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
