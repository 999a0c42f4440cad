"""A continuum with no formula: oscillators at fixed frequencies, with weights of 0 or more."""

import dataclasses
import math
from typing import cast

import numpy as np

from .._engine import terms as _terms
from .._engine.native import Floats
from .._kalman.likelihood import Process
from ..models import (
    Oscillator,
    White,
)
from ..models.matching import spaced
from .candidate import ALIKE, Candidate
from .check import Surrogates, compare_variance
from .problem import Measurement, Problem

_RUNGS_A_DECADE = 2.5
_RUNG_QUALITY = 0.75  # flat up to the corner
_MADE_UP = 0.7  # of the variance. All of it would be too much at shorter lags
_FAINT = 0.01  # of the spectrum, wherever a rung's share is greatest


def fit_ladder(problem: Problem, measurement: Measurement) -> Candidate:
    """Each rung starts from the record's structure function at its own scale."""
    f_min, f_max = problem.f_min, problem.f_max
    problem.require_room_for(4 + len(measurement.sigmas))
    corners = spaced(f_min / 2, 1.5 * f_max, _RUNGS_A_DECADE)
    room = (problem.count - len(problem.regressors.basis) - len(measurement.sigmas)) // 2
    corners = np.geomspace(corners[0], corners[-1], min(corners.size, room))
    pairs = problem.pairs
    whole = float(np.mean(problem.residuals**2))
    lags = np.log(np.append(pairs.lags, 1 / f_min))
    squares = np.append(pairs.mean_squares(problem.residuals) + 1e-12 * whole, 2 * whole)
    deviations = np.sqrt(np.exp(np.interp(np.log(0.15 / corners), lags, np.log(squares))) / 6)
    rungs = tuple(
        Oscillator(f, _RUNG_QUALITY, rms)
        for f, rms in zip(corners.tolist(), deviations.tolist(), strict=True)
    )
    sigma = math.sqrt(squares[0] / 8)
    white = () if problem.record.labels else (White(sigma),)
    measurement = measurement._replace(sigmas=(sigma,) * len(measurement.sigmas))
    return Candidate(rungs, white, (), measurement, is_ladder=True).refined(problem)


def spectra(ladder: Candidate, problem: Problem, f: Floats) -> tuple[Floats, float]:
    """The PSD of each rung, and that of the white noise and the errors."""
    rungs = Process([part for rung in ladder.continuum for part in rung._parts]).terms
    errors = np.median(ladder.measurement.variances(problem.record.variances, problem.groups))
    white = Process([part for term in ladder.white for part in term._parts]).white
    return _terms.psd(rungs, 2 * np.pi * f), (float(errors) + white) / problem.f_max


def without_faint_rungs(ladder: Candidate, problem: Problem) -> Candidate:
    """Their weights have ended at 0, or as good as that."""
    densities, floor = spectra(ladder, problem, spaced(problem.f_min / 2, 2 * problem.f_max, 5))
    shares = (densities / (densities.sum(axis=1, keepdims=True) + floor)).max(axis=0)
    is_kept = shares >= min(_FAINT, shares.max())
    rungs = tuple(rung for rung, kept in zip(ladder.continuum, is_kept, strict=True) if kept)
    return ladder._replace(continuum=rungs)


def finished(ladder: Candidate, problem: Problem) -> Candidate:
    """The likelihood hardly sees a slow drift, and may leave the surrogates too narrow. The
    slowest rung then makes up most of the record's variance, and is held at that."""
    for _ in range(2):
        surrogates, slowest = ladder.surrogates(problem), cast(Oscillator, ladder.continuum[0])
        whole = compare_variance(surrogates)
        if whole.record[0] < ALIKE * whole.model[0]:
            break
        alone = Surrogates(slowest, problem.record.with_errors(None), np.zeros(problem.count))
        growth = (
            1 + (_MADE_UP * whole.record[0] - whole.model[0]) / compare_variance(alone).model[0]
        )
        rungs = (
            dataclasses.replace(slowest, rms=slowest.rms * math.sqrt(growth)),
            *ladder.continuum[1:],
        )
        ladder = ladder._replace(continuum=rungs, holds_slowest=True).refined(problem, most_steps=3)
    return without_faint_rungs(ladder, problem)
