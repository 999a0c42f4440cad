"""`plnoise generate`."""

import json
import math
import os
import re
import signal
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.processes import (
    COMMAND,
    PATIENCE,
    PLNOISE,
    launch,
    memory_cap,
    needs_linux,
    needs_posix,
    plnoise,
    python,
    refusal,
)
from support.terminal import Terminal

from plnoise import Relaxation, __version__, noise

EVEN = "generate --alpha 1.5 --dt 0.5 --samples 100"
ENDLESS = [*COMMAND, "generate", "--alpha", "1", "--dt", "1", "--samples", "1e12"]


def table(text, **options):
    rows = [line for line in text.splitlines() if not line.startswith("#")]
    return np.loadtxt(rows[1:], **{"delimiter": ","} | options)


def facts(text):
    return {name: json.loads(value) for name, value in re.findall(r"(?m)^# ([^:]+): (.*)", text)}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--alpha 1.5", lambda t: noise(t, 1.5, seed=3)),
        ("--alpha 3 --rms 2", lambda t: noise(t, 3, rms=2, seed=3)),
        (
            "--alpha 0 --level 4 --f-min 1e-3 --f-max 3",
            lambda t: noise(t, 0, level=4, f_min=1e-3, f_max=3, seed=3),
        ),
        (
            "--alpha 3.5 --rate 0.1 --lambda-min 0.01 --lambda-max 1",
            lambda t: Relaxation(3.5, 0.01, 1, 0.1).sample(t, seed=3),
        ),
        (
            "--alpha 1 --rate inf --lambda-min 0.01 --lambda-max 0",
            lambda t: Relaxation(1, 0.01, 0, math.inf).sample(t, seed=3),
        ),
    ],
)
def test_the_values_are_the_librarys(options, expected):
    result = plnoise(f"generate {options} --dt 0.5 --samples 70000 --seed 3")
    times, values = table(result.stdout).T
    np.testing.assert_array_equal(times, 0.5 * np.arange(70_000))
    np.testing.assert_allclose(values, expected(times), rtol=0, atol=1e-9 * np.abs(values).max())
    assert result.stderr == ""


def test_every_format_holds_the_same_ensemble():
    times = 0.5 * np.arange(100)
    expected = np.vstack([times, noise(times, 1.5, seed=3, size=2)]).T
    for name in ("x.csv", "x.TSV", "x.npy"):
        assert plnoise(f"{EVEN} --seed 3 --size 2 -o {name}").stdout == ""
    assert sorted(os.listdir()) == ["x.TSV", "x.csv", "x.npy", "x.npy.json"]
    frame = pd.read_csv("x.csv", comment="#")
    assert list(frame) == ["time", "value_1", "value_2"]
    csv, tsv = Path("x.csv").read_text(), Path("x.TSV").read_text()
    for got in (table(csv), table(tsv, delimiter="\t"), np.load("x.npy")):
        np.testing.assert_array_equal(got, expected)
    assert json.loads(Path("x.npy.json").read_text()) == facts(csv)


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first, second = plnoise(EVEN).stdout, plnoise(EVEN).stdout
    assert first != second
    assert facts(first)["version"] == __version__
    assert facts(first)["model"]["f_max"] == 1
    assert plnoise(f"{EVEN} --seed {facts(first)['seed']}").stdout == first


def test_rows_keep_their_order_and_dates_stay_dates():
    text = "Log\nsite;When\nb;2020/03/04 01:00\n\n"
    text += "# rain\na;2020/03/04 00:00\nc;2020/03/05 00:00:01,5\n"
    result = plnoise("generate --alpha 3 --seed 3 --times - --column when", input=text)
    dates = ["2020-03-04T01:00:00", "2020-03-04T00:00:00", "2020-03-05T00:00:01.5"]
    assert table(result.stdout, usecols=0, dtype=str).tolist() == dates
    np.testing.assert_array_equal(
        table(result.stdout, usecols=1), noise([3600, 0, 86401.5], 3, seed=3)
    )
    assert result.stderr.replace("plnoise: standard input: ", "").splitlines() == [
        f"read 3 rows from column 2 ('When') as dates from {dates[0]}, in seconds, "
        "split at semicolons",
        "skipped lines 1-2 (header or other text)",
        "skipped line 5 (comments)",
        "skipped line 4 (empty)",
    ]


def test_no_text_of_the_users_becomes_a_formula():
    name = "a,=1+1;@x.csv"
    Path(name).write_text('=cmd|x,@SUM(1)\n+1.5,=2+2\n"=""-2""",+A1\n3,-A1\n')
    output = plnoise("generate --alpha 1 --column 1 --times", name).stdout
    assert table(output)[:, 0].tolist() == [1.5, -2, 3]
    cells = (cell.strip('" ') for cell in re.split(r"[,;\t\n]", output))
    assert not [cell for cell in cells if re.match(r"[=@+]|-\D", cell)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--alpha 1", "give the times"),
        ("--alpha 7 --dt 1 --samples 9", "alpha must be from -2 to 6, not 7.0"),
        ("--alpha 1 --dt 1", "--dt and --samples go together"),
        ("--alpha 1 --dt 0 --samples 9", "--dt (any unit of time) must be from"),
        ("--alpha 1 --dt 1 --times t.csv", "give --times or --dt, not both"),
        ("--alpha 1 --dt 1 --samples 9 --column 1", "--column needs --times"),
        ("--alpha 1 --dt 1 --samples 9 --rms 1 --level 1", "not both"),
        ("--alpha 1 --dt 1 --samples 9 --rms 1 --rate 1", "--rms is for a power law"),
        ("--alpha 1 --dt 1 --samples 9 --rate 1", "needs --rate, --lambda-min and --lambda-max"),
        ("--alpha 1 --dt 1 --samples 9 --seed -1", "--seed must be an integer of at least 0"),
        ("--alpha 1 --dt 1 --samples 9 -o x.xlsx", "a .csv, .tsv or .npy file"),
        ("--alpha 1 --dt 1 --samples 9 -o no/x.csv", "no/x.csv: No such file"),
        ("--alpha 1 --times missing.csv", "missing.csv: No such file"),
        ("--alpha 1 --times t.csv -o t.csv", "would overwrite the file that --times reads"),
        ("--alpha 1 --times t.csv --column 2 -o x.csv", "t.csv: line 2: the time 'x' is not a"),
    ],
)
def test_an_error_is_one_line_and_changes_nothing(arguments, message):
    Path("t.csv").write_text("1.5,1\n2.5,x\n4.5,3\n")
    assert message in refusal(f"generate {arguments}")
    assert (os.listdir(), Path("t.csv").read_text()) == (["t.csv"], "1.5,1\n2.5,x\n4.5,3\n")


@needs_linux
def test_even_times_stream_in_constant_memory():
    """The table takes 160 MB."""
    python(f"""
        import plnoise.cli
        command = "generate --alpha 3 --rms 1 --dt 1 -o x.npy --samples".split()
        # So long a grid finds its level through BLAS, which then reserves its own buffers.
        plnoise.cli.main([*command, "1e5"])
        {memory_cap(20)}
        exit(plnoise.cli.main([*command, "1e7"]))
    """)
    assert np.load("x.npy", mmap_mode="r")[-1, 0] == 10**7 - 1
    os.remove("x.npy")


def test_a_closed_pipe_ends_it_quietly():
    with launch(*ENDLESS) as process:
        assert process.stdout.readline() == b"# plnoise format: 1\n"
        process.stdout.close()
        assert (process.wait(PATIENCE), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@needs_posix
def test_an_interrupted_run_leaves_the_old_file(number):
    Path("x.csv").write_text("old")
    with launch(*ENDLESS, "-o", "x.csv") as process:
        while len(os.listdir()) == 1 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(number)
        assert (process.wait(PATIENCE), process.stderr.read()) == (128 + number, b"")
    assert (os.listdir(), Path("x.csv").read_text()) == (["x.csv"], "old")


@needs_posix
def test_a_terminal_gets_a_progress_bar():
    terminal = Terminal(PLNOISE, *EVEN.split(), "-o", "x.csv")
    assert terminal.finish() == 0
    assert "100%|" in terminal.screen
