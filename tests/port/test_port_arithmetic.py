"""The port's random numbers and elementary functions, called as C."""

import ctypes
import math

import mpmath
import numpy as np
import pytest
from support import oracle
from support.processes import compile_c, needs_posix
from support.samples import ROOT

from plnoise import Ranlib

pytestmark = needs_posix

# The first answers of RANLIB.C 1.1, for each routine from a fresh start.
KNOWN = {
    (1234567890, 123456789): {
        "ignlgi": "695163044 696626468 1059541850 620042603 758075822 330628445 1215929140",
        "ranf": "1.4b7ac6p-2 1.4c2d6ap-2 1.f93a9cp-2 1.27a8ccp-2 1.697a8ep-2 1.3b4fd6p-3",
        "sexpo": "1.f9d9bcp-1 1.fb3f04p-1 1.9987dep-1 1.0f337p-3 1.486ac8p-1 1.fd811cp-1",
        "genexp": "1.3c2816p+3 1.3d0762p+3 1.ffe9d6p+2 1.53004cp+0 1.9a857ap+2 1.3e70b2p+3",
    },
    (12345, 54321): {
        "ignlgi": "431026097 909341702 1434495639 661719395 1866150093 1350011660 1514734481",
        "ranf": "1.9b0efcp-3 1.b19ba2p-2 1.5602acp-1 1.3b884cp-2 1.bcecc4p-1 1.41de2ep-1",
        "sexpo": "1.fdf32cp+0 1.d03f1ep-1 1.be3422p-2 1.76d42ep-1 1.72356p-3 1.f3845p-2",
        "genexp": "1.3eb7fcp+4 1.222772p+3 1.16e096p+2 1.d4893ap+2 1.cec2b8p+0 1.3832b2p+2",
    },
    # Uniforms that round to exactly 1, 1/4 and 1/2.
    (1991013315, 1016930089): {
        "ignlgi": "2147483541",
        "ranf": "1p+0",
        "sexpo": "1.594eccp-4",
        "genexp": "1.afa28p-1",
    },
    (2074608228, 1482892170): {
        "ignlgi": "536870888",
        "ranf": "1p-2",
        "sexpo": "1.a12792p+0",
        "genexp": "1.04b8bcp+4",
    },
    (1065332262, 860999074): {
        "ignlgi": "1073741758",
        "ranf": "1p-1",
        "sexpo": "1.aa3768p-1",
        "genexp": "1.0a62ap+3",
    },
}


def words(*values):
    return (ctypes.c_ulong * len(values))(*values)


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    sources = [ROOT / "csrc" / f"{name}.c" for name in ("ranlib", "philox", "ieee_math")]
    path = compile_c(tmp_path_factory.mktemp("port") / "port.so", "-shared", "-fPIC", *sources)
    library = ctypes.CDLL(path)
    library.ranlib_ignlgi.restype = ctypes.c_long
    for name in ("ranf", "sexpo", "genexp"):
        getattr(library, f"ranlib_{name}").restype = ctypes.c_float
    for name in ("exp", "expm1", "log", "log1p", "pow"):
        getattr(library, f"ieee_{name}").restype = ctypes.c_double
    return library


@pytest.mark.parametrize("seeds", KNOWN)
@pytest.mark.parametrize("routine", ["ignlgi", "ranf", "sexpo", "genexp"])
def test_ranlib_known_answers(port, seeds, routine):
    expected = list(
        map(int if routine == "ignlgi" else float.fromhex, KNOWN[seeds][routine].split())
    )
    arguments = words(*seeds), *[ctypes.c_float(10)] * (routine == "genexp")
    assert [getattr(port, f"ranlib_{routine}")(*arguments) for _ in expected] == expected


@pytest.mark.parametrize(
    ("routine", "seeds", "draws", "last", "after"),
    [
        ("ignlgi", (1234567890, 123456789), 10**6, 966968869, [1080427395, 113458526]),
        ("sexpo", (1234567890, 123456789), 10**6, "1.c42c04p+0", [943335245, 572893712]),
        ("sexpo", (1991013315, 1016930089), 1, "1.594eccp-4", [616839675, 1448025609]),
        ("sexpo", (2074608228, 1482892170), 1, "1.a12792p+0", [1896616176, 356906460]),
        ("sexpo", (1065332262, 860999074), 1, "1.aa3768p-1", [925112125, 1515178415]),
    ],
)
def test_ranlib_known_states(port, routine, seeds, draws, last, after):
    state, draw = words(*seeds), getattr(port, f"ranlib_{routine}")
    values = [draw(state) for _ in range(draws)]
    assert values[-1] == (last if routine == "ignlgi" else float.fromhex(last))
    assert list(state) == after


@pytest.mark.parametrize("seeds", KNOWN)
def test_the_oracle_draws_ranlibs_exponentials(seeds):
    stream = oracle.RanlibStream(Ranlib(*seeds))
    expected = list(map(float.fromhex, KNOWN[seeds]["sexpo"].split()))
    assert [stream.exponential() for _ in expected] == expected


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [  # The known answers of Random123, the authors' library.
        ([0] * 2, [0] * 4, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 2, [2**32 - 1] * 4, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0xA4093822, 0x299F31D0],
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_known_answers(port, key, counter, expected):
    block = words(*counter)
    port.philox_encrypt(words(*key), block)
    assert list(block) == list(oracle.philox(key, counter)) == expected


def spread(rng, least, most, count=4000):
    return 10 ** rng.uniform(least, most, count)


ARGUMENTS = {
    "exp": lambda rng: [np.r_[rng.uniform(-700, 700, 4000), -spread(rng, -20, 2)]],
    "expm1": lambda rng: [
        np.r_[rng.uniform(-3, 3, 4000), -spread(rng, -300, 3), spread(rng, -9, 2)]
    ],
    "log": lambda rng: [np.r_[rng.uniform(0.5, 2, 4000), spread(rng, -300, 300)]],
    "log1p": lambda rng: [np.r_[rng.uniform(-1, 2, 4000), spread(rng, -300, 60)]],
    "pow": lambda rng: [spread(rng, -30, 30), rng.uniform(-2, 2, 4000)],
}


@pytest.mark.parametrize("name", ARGUMENTS)
@mpmath.workdps(40)
def test_elementary_functions_are_within_two_units_in_the_last_place(port, name):
    exact = mpmath.power if name == "pow" else getattr(mpmath, name)
    worst = 0
    for arguments in zip(*ARGUMENTS[name](np.random.default_rng(1)), strict=True):
        value = getattr(port, f"ieee_{name}")(*map(ctypes.c_double, arguments))
        worst = max(worst, abs(value - exact(*arguments)) / math.ulp(value))
    print(f"{name}: {float(worst):.2f} ulp")
    assert worst < 2


def test_elementary_functions_at_their_ends(port):
    def value(name, x):
        return getattr(port, f"ieee_{name}")(ctypes.c_double(x))

    assert [value("exp", x) for x in (0, -1e300, -math.inf)] == [1, 0, 0]
    assert [value("expm1", x) for x in (0, -1e300, 1e-320)] == [0, -1, 1e-320]
    assert [value("log", 1), value("log1p", 0)] == [0, 0]
