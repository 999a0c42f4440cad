"""`make install`, and the manual's C programs built against the installed copy."""

import shutil

import pytest
from support.manual import examples
from support.processes import STRICT, needs_posix, run
from support.samples import PUBLISHED, ROOT

from plnoise import Generator, Ranlib, __version__

PORT, FAST = examples(ROOT / "docs" / "c-library.md", "c")
(LEGACY,) = examples(ROOT / "docs" / "migration.md", "c")

pytestmark = [needs_posix, pytest.mark.xdist_group("one install")]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    places = f"BUILD={folder}/build", f"PREFIX={folder}/prefix"
    run("make", "-C", ROOT, "install", *places, "CFLAGS=-O1", environment={"MAKEFLAGS": ""})
    return folder / "prefix"


@pytest.fixture
def output_of(tmp_path):
    def build_and_run(example, compiler, *flags, environment=None):
        source, client = tmp_path / "example.c", tmp_path / "client"
        source.write_text(example.code)
        run(*compiler.split(), *STRICT, source, "-x", "none", *flags, "-o", client)
        return run(client, environment=environment).stdout

    return build_and_run


def static(prefix):
    return f"-I{prefix}/include/plnoise", f"{prefix}/lib/libplnoise.a", "-lm"


@pytest.mark.parametrize("example", [PORT, FAST, LEGACY], ids=["port", "fast", "legacy"])
class TestAClient:
    def test_in_ansi_c_on_the_static_library(self, prefix, output_of, example):
        assert output_of(example, "cc -std=c89", *static(prefix)) == example.output

    @needs("c++")
    def test_in_cpp(self, prefix, output_of, example):
        assert output_of(example, "c++ -x c++", *static(prefix)) == example.output

    @needs("pkg-config")
    def test_on_the_shared_library_through_pkg_config(self, prefix, output_of, example):
        paths = {"PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig", "LD_LIBRARY_PATH": f"{prefix}/lib"}
        query = f"--exact-version={__version__}"
        run("pkg-config", query, "plnoise", environment=paths)
        flags = run("pkg-config", "--cflags", "--libs", "plnoise", environment=paths).stdout
        assert output_of(example, "cc", *flags.split(), environment=paths) == example.output


def test_the_port_builds_from_its_sources_with_no_flags(output_of):
    sources = ROOT.glob("csrc/*.c")
    assert output_of(PORT, "cc", f"-I{ROOT}/csrc", *sources, "-lm") == PORT.output


def test_the_clients_print_what_python_computes():
    reference = Generator(PUBLISHED, seed=Ranlib(), engine="reference")
    black = reference.copy().fill([200002, 200002.5, 200100])
    records = reference.records([reference.start_time + kk for kk in (1, 2, 3)])
    assert PORT.output == "".join(f"{r[0]} {r[3]} {r[4]:.9f}\n" for r in records)
    assert FAST.output.split()[0] == f"{black[2]:.4f}"


def test_the_six_list_routines(prefix, tmp_path):
    source = ROOT / "tests" / "c" / "list.c"
    run("cc", "-std=c11", *STRICT, source, *static(prefix), "-o", tmp_path / "list")
    assert "follow the paper's formulas" in run(tmp_path / "list").stdout


def test_the_installed_program_runs(prefix, tmp_path):
    answers = "1 10 0.1 0.0001 1 3.5"
    report = run(prefix / "bin" / "plnoise-legacy", input=answers, cwd=tmp_path).stdout
    assert "List length after initialization: 203\n" in report
    assert len((tmp_path / "noise.dat").read_text().splitlines()) == 11


def test_fast_math_is_refused():
    result = run("cc", "-ffast-math", "-fsyntax-only", ROOT / "csrc" / "generator.c", status=1)
    assert "needs IEEE arithmetic" in result.stderr
