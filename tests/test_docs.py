"""The manual's examples run, and print what it says. test_c_library.py runs those in C."""

import os
import re
import shutil

import pytest
from support.manual import PAGES, examples
from support.processes import IS_POSIX, PLNOISE, python, run
from support.samples import ROOT

import plnoise


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@each([page for page in PAGES if examples(page, "python", "sh")])
def test_the_examples(page, tmp_path, monkeypatch, capsys):
    if examples(page, "sh") and not IS_POSIX:
        pytest.skip("needs sh")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(PLNOISE.parent), prepend=os.pathsep)
    names = {}
    for language, code, expected in examples(page, "python", "sh"):
        if language == "sh":
            run("sh", "-ec", code)
        else:
            exec(compile(code, page, "exec"), names)
            assert capsys.readouterr().out == (expected or ""), code


@each(PAGES)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in plnoise.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_the_script_remakes_the_figures(tmp_path):
    script = shutil.copy(ROOT / "docs" / "make_figures.py", tmp_path)
    python("import runpy, sys; runpy.run_path(sys.argv[1], run_name='__main__')", script)
    assert sorted(os.listdir(tmp_path / "figures")) == sorted(os.listdir(ROOT / "docs" / "figures"))
