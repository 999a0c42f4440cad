"""Every name that the reader knows. docs/tables.md shows this table.

A name is matched whole, or word by word, in any case. No part of a word is.
"""

import functools
import re

from .._input.units import time_unit

_TABLE = {
    "time": "time times timestamp timestamps date dates datetime epoch year yr yy yyyy yyyymmdd "
    "yyyymmddhh yyyymmddhhmm",
    "Julian date": "jd mjd bjd hjd rjd tjd djd bkjd btjd bmjd hmjd mbjd mhjd",
    "date": "date dates datetime obsdate yyyymmdd yyyymmddhh yyyymmddhhmm",
    "perhaps a time": "t age",
    "kind of time": "utc ut gmt tai tt tdb gps unix local julian decimal obs bp",
    "not a time": "corr res step zone unit index id dead live int integration",
    "year": "year years yr yrs yy yyyy y",
    "month": "month months mo mon mn mm mnth mth m",
    "day": "day days dy dd da d date dayofmonth",
    "day of year": "day days dy doy ddd yday jday dayofyear dayoftheyear yearday julianday",
    "hour": "hour hours hr hrs hh h",
    "minute": "minute minutes min mins mn mm mi m",
    "second": "second seconds sec secs ss s",
    "hhmm": "hhmm hrmn hour hours time",
    "second of day": "sod secofday secondofday secondsofday daysec",
    "values": "value values y flux mag magnitude rate counts rv velocity level mean",
    "errors": "err errs error errors sigma sig std sdev stdev stddev stderr staterr syserr unc "
    "uncert uncertainty uncertainties",
    "perhaps errors": "sd se sx sy sz sn su dy",
    "kind of errors": "standard stat formal total measurement dev",
    "flags": "quality qual flag flags qc qa dq qflag qcflag catflags",
    "labels": "band passband filter filt fid inst instrument tel telescope camera detector sensor "
    "station",
    "counter": "id index idx row record recno cadenceno indexlevel0 unnamed0",
    "perhaps a counter": "n no num seq sample frame week",
    "part of a date": "month doy",
    "setting": "exposure expos exptime fracexp texp timedel timecorr deadtime livetime inttime",
    "perhaps a setting": "exp bin duration",
    "part of a bin": "start mid middle centre center",
    "total": "total totals grandtotal grandtotals sum mean average",
    "summary": "sums summary means averages ave avg trend trends min minimum max maximum median sd "
    "std stdev stddev stderr var variance rms count counts all overall annual summe summa suma "
    "totale totaal minimo maximo mediana",
}
NAMES = {kind: frozenset(names.split()) for kind, names in _TABLE.items()}
_KNOWN = frozenset().union(*NAMES.values())
_TIMES = "time", "Julian date", "perhaps a time"
_ALPHANUMERIC = re.compile(r"[^\W_]+")
_REMEMBERED = 1 << 14  # Each name is asked dozens of questions.


def bare_name(name: str) -> str:
    """Without its unit, its case or its spacing."""
    return " ".join(without_unit(name).casefold().split())


def without_unit(name: str) -> str:
    return re.split(r"(?<=.)[(\[]", name.lstrip("#") or name, maxsplit=1)[0]


def brackets(name: str) -> list[str]:
    return [each.strip() for each in re.findall(r"(?<=.)[(\[]([^)\]]*)", name)]


@functools.lru_cache(_REMEMBERED)
def words_of(name: str) -> tuple[str, ...]:
    """A capital or a number starts a word too. The number of a vector's element is one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(re.sub(r"\[(\d+)]$", r" \1", name)))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def is_name(name: str, *kinds: str) -> bool:
    whole = "".join(words_of(name)).removesuffix("utc")
    return whole in _KNOWN and any(whole in NAMES[kind] for kind in kinds)


def has_word(name: str, *kinds: str) -> bool:
    words = words_of(name)
    return is_name(name, *kinds) or any(not NAMES[kind].isdisjoint(words) for kind in kinds)


def is_counter(name: str) -> bool:
    return name == "#" or is_name(name, "counter", "perhaps a counter")


@functools.lru_cache(_REMEMBERED)
def has_time_word(name: str) -> bool:
    """Here only a mark parts words, since T2M and RiseTime are no times."""
    words = set(_ALPHANUMERIC.findall(bare_name(name))) - {"yr", "yy", "yyyy"}
    return len(name) < 100 and (is_name(name, *_TIMES) or any(NAMES[k] & words for k in _TIMES))


def names_time(name: str) -> bool:
    """Not so a time's error, step or bin."""
    others = "not a time", "errors", "flags", "setting", "perhaps a setting"
    return has_time_word(name) and (has_word(name, "part of a bin") or not has_word(name, *others))


def names_time_exactly(name: str) -> bool:
    """It says no more than the time's kind and unit."""
    known = (is_name(word, *_TIMES, "kind of time") or time_unit(word) for word in words_of(name))
    return names_time(name) and (is_name(name, *_TIMES) or all(known))
