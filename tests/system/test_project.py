"""The checks of the project itself: its layers, and the links of its manual."""

import re
import subprocess
import sys

import pytest
from support import ROOT


@pytest.mark.parametrize(
    ("file", "header", "allowed"),
    [
        ("core/fit/a.cpp", '"core/linalg/linalg.hpp"', True),
        ("server/http/a.cpp", '"core/support/text.hpp"', True),
        ("core/linalg/a.cpp", '"core/fit/dmdc.hpp"', False),
        ("core/model/a.hpp", "<proto/json.hpp>", False),
        ("server/storage/a.cpp", '"../stream/job.hpp"', False),
        ("server/cluster/a.cpp", '"server/http/routes.hpp"', False),
        ("clients/cli/a.cpp", '"server/base/log.hpp"', False),
        ("core/unheard_of/a.cpp", "<vector>", False),
    ],
)
def test_the_lint_of_the_layers(tmp_path, file, header, allowed):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"#include {header}\n")
    command = [sys.executable, "-B", ROOT / ".ci/layers.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, file in done.stderr) == ((0, False) if allowed else (1, True))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_of_the_manual_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"
