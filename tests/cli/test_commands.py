"""Help, `verify` and `info`."""

import re
import sys

import pytest
from support.processes import PLNOISE, needs_posix, plnoise, python, refusal, run

from plnoise import __version__

COMMANDS = ["generate", "fit", "info", "plot", "legacy", "verify"]


@needs_posix
def test_the_examples_in_help_work():
    """In order, since plot's draws what generate's wrote."""
    for command in ["", *COMMANDS]:
        example = plnoise(f"{command} --help").stdout.partition("example:\n")[2]
        assert f"plnoise {command}" in example
        run("sh", "-c", example.replace("plnoise ", f"'{PLNOISE}' "))


def test_python_dash_m():
    assert run(sys.executable, "-m", "plnoise", "--version").stdout == f"plnoise {__version__}\n"


@pytest.mark.parametrize("arguments", ["", "sing", "generate", "info --alpha x", "verify --fast"])
def test_a_usage_error_is_one_line(arguments):
    assert "--help" in refusal(arguments, status=2)


def test_verify_prints_our_figures_beside_the_published_ones():
    output = plnoise("verify").stdout
    assert re.search(r"List length after initialization +203 +203\n", output)
    assert re.search(r"Skewness +0.318761 +0.318761\n", output)
    assert "23 of 23" in output


def test_verify_fails_on_another_realisation():
    script = """
        import functools, plnoise.cli, plnoise.cli.verify as verify
        verify.Ranlib = functools.partial(verify.Ranlib, 1, 2)
        exit(plnoise.cli.main(["verify"]))
    """
    assert python(script, status=1).count("MISMATCH") == 5


def test_info_on_the_papers_process():
    output = plnoise("info --alpha 1.8 --rate 0.001 --lambda-min 1e-4 --lambda-max 1").stdout
    for line in [
        "fillUpTime +200000",
        "verdict +not Gaussian",
        r"at f = 0.00159 +1.67",
        "ns a sample",
    ]:
        assert re.search(line, output), output


def test_info_on_a_power_law_at_a_files_times():
    output = plnoise("info --alpha 1 --times -", input="0\n1\n2\n3\n1000\n").stdout
    for line in ["f_min=0.001, f_max=0.5", "exactly Gaussian", r"at f = 0.0224 +1.0\d"]:
        assert re.search(line, output), output


def test_info_describes_a_model_that_is_too_large_to_run():
    assert (
        "over the limit"
        in plnoise("info --alpha 1 --rate 1e9 --lambda-min 1e-9 --lambda-max 1").stdout
    )
