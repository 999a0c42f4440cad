"""The manual's examples run, and print what it says. test_c_library.py runs those in C."""

import os
import re

import matplotlib.pyplot as plt
import pytest
from support.manual import PAGES, examples
from support.processes import IS_POSIX, PLNOISE, run
from support.samples import ROOT

import plnoise
from plnoise.inference.diagnostics import DIAGNOSTICS


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pytest.mark.filterwarnings("error::UserWarning")
@each([page for page in PAGES if examples(page, "python", "sh")])
def test_the_examples(page, tmp_path, monkeypatch, capsys):
    if examples(page, "sh") and not IS_POSIX:
        pytest.skip("needs sh")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(PLNOISE.parent), prepend=os.pathsep)
    plt.switch_backend("agg")
    names = {}
    for language, code, expected in examples(page, "python", "sh"):
        if language == "sh":
            run("sh", "-ec", code)
        else:
            exec(compile(code, page, "exec"), names)
            assert capsys.readouterr().out == (expected or ""), code
            plt.close("all")


@each(PAGES)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```$", "", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_every_page_is_in_a_table_of_pages():
    listed = {ROOT / "README.md"}
    for page in (ROOT / "README.md", ROOT / "docs" / "tutorials" / "index.md"):
        paths = re.findall(r"(?m)^\| \[.*?\]\((.*?)\) \|", page.read_text(encoding="utf-8"))
        listed |= {page.parent / path for path in paths}
    assert listed == set(PAGES)


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    public = {*plnoise.__all__, "dask.sample"} - {"__version__"}
    assert sorted(re.findall(r"(?m)^   ([\w.]+)$", page)) == sorted(public)


def test_the_table_of_diagnostics_is_the_codes():
    page = (ROOT / "docs" / "fitting.md").read_text(encoding="utf-8")
    table = page.partition("| Diagnostic |")[2].partition("\n\n")[0]
    assert table.splitlines()[2:] == [f"| {each.name} | {each.rule} |" for each in DIAGNOSTICS]
