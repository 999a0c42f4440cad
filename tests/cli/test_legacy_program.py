"""The paper's test program, as `plnoise legacy` and as a stand-alone executable, and its files."""

import hashlib
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from support.processes import (
    COMMAND,
    IS_POSIX,
    PATIENCE,
    STRICT,
    compile_c,
    launch,
    needs_linux,
    needs_posix,
    plnoise,
    run,
)
from support.samples import PUBLISHED, ROOT
from support.terminal import Terminal

from plnoise import Generator, Ranlib, read_legacy

PROMPTS = ["(dt): ", "samples: ", "rate: ", "lambda_min: ", "lambdamin): ", "1/f^alpha): "]
SHORT_RUN = "1 500 0.1 0.0001 1 3.5"
# Of the transcript in the paper, from "*** PLNoise ***" to "5. end", after `without_timings`.
TRANSCRIPT_SHA256 = "d62bc873f8524618a6ac7ccc11eba9b277ec3991e1654fa6cb5383b18ff21b2b"


def without_timings(report):
    return re.sub(r"[\d.]+ seconds", "_ seconds", report)


@pytest.fixture(scope="module")
def executable(tmp_path_factory):
    if not IS_POSIX:
        pytest.skip("needs cc")
    sources = [*ROOT.glob("csrc/*.c"), *ROOT.glob("csrc/program/*.c")]
    flags = ["-std=c89", *STRICT]
    return compile_c(tmp_path_factory.mktemp("legacy") / "plnoise-legacy", *flags, *sources)


@pytest.fixture(params=["stand-alone", "plnoise legacy"])
def program(request):
    is_built_in = request.param == "plnoise legacy"
    return [*COMMAND, "legacy"] if is_built_in else [request.getfixturevalue("executable")]


@needs_linux
def test_the_report_is_the_papers_transcript_in_constant_memory(executable):
    """The cap is 20 MB; one column of the records would take 33 MB."""
    command = f"ulimit -v 20000; exec '{executable}' -o {os.devnull}"
    report = run("sh", "-c", command, input="1\n4194304\n0.1\n0.0001\n1\n3.5\n").stdout
    assert hashlib.sha256(without_timings(report).encode()).hexdigest() == TRANSCRIPT_SHA256, report


def test_typed_and_piped_answers_give_the_same_report_and_file(program, executable):
    piped = run(executable, "-o", "piped.dat", input=SHORT_RUN).stdout
    terminal = Terminal(*program)
    for prompt, answer in zip(PROMPTS, SHORT_RUN.split(), strict=True):
        terminal.answer(prompt, f"{answer}\n")
    assert terminal.finish() == 0
    assert without_timings(terminal.screen) == without_timings(piped)
    assert Path("noise.dat").read_bytes() == Path("piped.dat").read_bytes()


@needs_posix
def test_a_bad_answer_is_asked_again_at_a_terminal(program):
    terminal = Terminal(*program)
    for answer in ("one", "", "-1", "1 2", "1"):
        terminal.answer(PROMPTS[0], f"{answer}\n")
    terminal.answer(PROMPTS[1], "\x04")  # the end of input
    assert terminal.finish() == 1
    assert terminal.screen.count("dt must be a number from") == 4
    assert "the input ended before the number of samples" in terminal.screen


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ("", "the input ended before dt"),
        ("1 10 0.1 0.01 1", "the input ended before alpha"),
        ("1,5 10", "dt must be a number from 1e-60 to 1e+60, not '1,5'"),
        ("1 2.5", "the number of samples must be a whole number"),
        ("1 10 nan", "the transition rate must be a number"),
        ("1 10 0.1 0.01 0.001", "lambda_max must be 0, or a number from 0.01"),
        ("1 10 0.1 0.01 1 4.5", "alpha must be a number from 0 to 4, not '4.5'"),
        ("1 10 1 1e-10 1 0", "too many pulses in the fill-up: lower the rate"),
        ("1e-13 10 0.1 0.0001 1 1", "dt = 1e-13 is lost in rounding"),
    ],
)
def test_a_bad_answer_in_a_pipe_is_an_error(program, answers, message):
    (line,) = run(*program, input=answers, status=1).stderr.splitlines()
    assert message in line
    assert not os.listdir()


def test_an_unwritable_file_is_an_error(program):
    result = run(*program, "-o", "no/such.dat", input=SHORT_RUN, status=1)
    assert result.stderr == "plnoise: error: cannot write no/such.dat: No such file or directory\n"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@needs_posix
def test_an_interrupted_run_leaves_the_old_file(program, number):
    Path("noise.dat").write_text("old")
    with launch(*program) as process:
        process.stdin.write(b"1 1e9 0.1 0.0001 1 3.5\n")
        process.stdin.flush()
        next(line for line in process.stdout if b"2. initialization" in line)
        process.send_signal(number)
        assert process.wait(PATIENCE) == -number
    assert (os.listdir(), Path("noise.dat").read_text()) == (["noise.dat"], "old")


def test_the_file_reads_back_exactly():
    plnoise("legacy -o run.dat", input=SHORT_RUN)
    lines = Path("run.dat").read_text().splitlines()
    assert [line.count("\t") + 1 for line in lines] == [13] + [6] * 500

    legacy = read_legacy("run.dat")
    generator = Generator(PUBLISHED, seed=Ranlib(), engine="reference")
    expected = generator.records(generator.start_time + np.arange(1, 501))
    np.testing.assert_array_equal(legacy.records, expected)
    assert (legacy.model, legacy.dt, legacy.nsamp, legacy.tmax) == (
        PUBLISHED,
        1,
        500,
        generator.time,
    )
    for name in set(PUBLISHED.info._fields) & set(vars(legacy)):
        assert getattr(legacy, name) == getattr(PUBLISHED.info, name)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "line 1 has 0 values, not 13"),
        (lambda text: text[: text.index("\n3\t") + 1], "promises 500 records, and it has 2"),
        (lambda text: text.replace("\n3\t", "\n"), "line 4 has 5 values, not 6"),
        (lambda text: text.replace("\n3\t", "\nx\t"), "line 4: could not convert"),
        (lambda text: text[:-5], "its last line has no end"),
    ],
)
def test_a_damaged_file_is_refused(executable, damage, message):
    run(executable, input=SHORT_RUN)
    Path("noise.dat").write_text(damage(Path("noise.dat").read_text()))
    with pytest.raises(ValueError, match=f"noise.dat is not a whole legacy file: .*{message}"):
        read_legacy("noise.dat")


def test_a_file_is_replaced_with_the_same_bytes_on_every_platform():
    """The digest is that of Linux. Windows has another printf, text mode and rename."""
    path = Path("雑音 №1.dat")
    path.write_text("old")
    plnoise("legacy -o", path, input="1 500 0.1 0.0001 1 3.5")
    assert (
        hashlib.sha256(path.read_bytes()).hexdigest()
        == "8f0e15658ceaaa68d1a4fabe49492bdcbedd4134a3ac1785244de74a8b1c1ee2"
    )
    assert os.listdir() == [path.name]
