"""Where the package cannot work, its build says so."""

import runpy

import pytest
from support.samples import ROOT


def test_unsupported_platforms_are_refused_in_words():
    pytest.importorskip("setuptools")  # not installed under Wine
    refuse_unsupported = runpy.run_path(str(ROOT / "build_ffi.py"))["refuse_unsupported"]
    for platform in ("", "win_amd64", "macosx_11_0_arm64"):
        assert refuse_unsupported(platform, is_free_threaded=False) is None
    with pytest.raises(SystemExit, match=r"win_arm64: .* x86-64 build of Python"):
        refuse_unsupported("win_arm64", is_free_threaded=False)
    with pytest.raises(SystemExit, match="free-threaded Python"):
        refuse_unsupported("", is_free_threaded=True)
