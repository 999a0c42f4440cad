"""The random numbers and the paper's equations, slowly and plainly, sharing no code with C."""

import functools
import itertools
import math

import mpmath
import numpy as np
from scipy import integrate, linalg

_Q = np.float32([0.6931472, 0.9333737, 0.9888778, 0.9984959, 0.9998293, 0.9999833, 0.9999986, 1])
_WORD = 2**32 - 1


class RanlibStream:
    def __init__(self, seed):
        self.first, self.second = seed.seed1, seed.seed2

    def uniform(self):
        self.first = 40014 * self.first % 2147483563
        self.second = 40692 * self.second % 2147483399
        return np.float32(((self.first - self.second - 1) % 2147483562 + 1) * 4.656613057e-10)

    def exponential(self):
        whole, u = np.float32(0), self.uniform()
        while (u := u + u) <= 1:
            whole += _Q[0]
        u -= np.float32(1)
        if u <= _Q[0]:
            return whole + u
        return whole + min(self.uniform() for _ in range(1 + np.searchsorted(_Q, u))) * _Q[0]


def band(model):
    """The least and greatest decay rates, and beta0."""
    beta0 = model.alpha - (1 if model.alpha <= 2 else 3)
    single = model.lambda_max == 0 or beta0 == 1
    return model.lambda_min, model.lambda_min if single else model.lambda_max, beta0


@mpmath.workdps(50)
def mean_lifetime(model):
    low, high, beta0 = map(mpmath.mpf, band(model))
    if low == high:
        return float(1 / low)
    weight = mpmath.log(high / low) if beta0 == 0 else (high**-beta0 - low**-beta0) / -beta0
    return float(weight * (1 - beta0) / (high ** (1 - beta0) - low ** (1 - beta0)))


@mpmath.workdps(40)
def ranlib_pulses(model, seed, until):
    """Births and decay rates, up to the first pulse after `until`."""
    low, high, beta0 = band(model)
    lmin, lmax = (mpmath.mpf(end) ** (1 - mpmath.mpf(beta0)) for end in (low, high))
    stream, time, pulses = RanlibStream(seed), 0.0, []
    while time <= until:
        time += float(stream.exponential() * np.float32(1 / model.rate))
        rate = low
        if low < high:
            rate = float((lmin + (lmax - lmin) * float(stream.uniform())) ** (1 / (1 - beta0)))
        pulses.append((time, rate))
    return np.array(pulses).T


def brute_force(model, seed, times):
    """`signal`, `norm_signal` and `listLength` of each sample, as sums over every pulse."""
    births, rates = ranlib_pulses(model, seed, times[-1])
    ages = times[:, None] - births
    alive = (ages >= 0) & (rates * ages < model.ndecay)
    heights = np.exp(-rates * np.maximum(ages, 0))
    average = model.rate * mean_lifetime(model)
    if model.alpha <= 2:
        signal = (heights * alive).sum(axis=1)
        return signal, (signal - average) / math.sqrt(average / 2), alive.sum(axis=1)
    steps = np.diff(times)
    lived = np.clip(ages[1:], 0, steps[:, None])
    areas = heights[:-1] * -np.expm1(-rates * lived) / rates
    signal = (areas * (alive[:-1] | (ages[:-1] < 0))).sum(axis=1)
    integral = np.cumsum(signal - average * steps) / math.sqrt(average / 2)
    return np.r_[0, signal], np.r_[0, integral], alive.sum(axis=1)


def paper_psd(model, f):
    """4 pi times the paper's integral over decay rates, for x_N or y_N."""
    low, high, beta0 = band(model)
    omega = 2 * math.pi * f

    def over_rates(term):
        if low == high:
            return term(low)
        return integrate.quad(
            lambda log: math.exp(log * (1 - beta0)) * term(math.exp(log)),
            math.log(low),
            math.log(high),
            epsabs=0,
            epsrel=1e-12,
            limit=200,
        )[0]

    density = 4 * over_rates(lambda rate: 1 / (rate**2 + omega**2)) / over_rates(lambda r: 1 / r)
    return density / omega**2 if model.alpha > 2 else density


def philox(key, counter):
    """Philox4x32-10 on arrays of words."""
    a, b, c, d = np.broadcast_arrays(*(np.asarray(word, np.uint64) for word in counter))
    low, shift = np.uint64(_WORD), np.uint64(32)
    for turn in range(10):
        left, right = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a = right >> shift ^ b ^ np.uint64((key[0] + turn * 0x9E3779B9) & _WORD)
        c = left >> shift ^ d ^ np.uint64((key[1] + turn * 0xBB67AE85) & _WORD)
        b, d = right & low, left & low
    return a, b, c, d


def key_words(seed, part=0):
    """Of a component's Philox key and stream."""
    return [int(word) & _WORD for word in np.random.PCG64(seed).random_raw(4 * part + 4)[-4:]]


def _philox_words(words, rows, indices):
    """Two of 64 bits for each row and index."""
    low, shift = np.uint64(_WORD), np.uint64(32)
    streams = np.uint64(words[3] << 32 | words[2]) + np.array(rows, np.uint64, ndmin=1)[:, None]
    indices = np.array(indices, np.uint64)
    a, b, c, d = philox(
        words[:2], (indices & low, indices >> shift, streams & low, streams >> shift)
    )
    return a << shift | b, c << shift | d


def _uniform(word):
    return (word % np.uint64(2**52) + 0.5) / 2**52


def xoshiro(state, count):
    """xoshiro256++, on arrays of states."""

    def rotated(x, by):
        return x << np.uint64(by) | x >> np.uint64(64 - by)

    a, b, c, d = state
    for _ in range(count):
        yield rotated(a + d, 23) + a
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, a ^ c ^ b << np.uint64(17), rotated(b ^ d, 45)


@functools.cache
@mpmath.workdps(30)
def ziggurat():
    """The edges and lower heights of 1024 layers of equal area, from that condition alone."""

    def build(tail):
        curve = mpmath.exp(-(tail**2) / 2)
        area = tail * curve + mpmath.sqrt(mpmath.pi / 2) * mpmath.erfc(tail / mpmath.sqrt(2))
        edges, heights = [area / curve], [0, curve]
        for _ in range(1023):
            edges.append(mpmath.sqrt(-2 * mpmath.log(heights[-1])))
            heights.append(heights[-1] + area / edges[-1])
        return [*edges, 0], heights

    tail = mpmath.findroot(lambda tail: build(tail)[1][-1] - 1, (4.03886, 4.03885))
    return np.array(build(tail), float)


def _accepted(words, row, number, word):
    edges, heights = ziggurat()
    for attempt in itertools.count(1):
        layer, sign = int(word) >> 52 & 1023, -1 if int(word) >> 63 else 1
        x = _uniform(word) * edges[layer]
        if x < edges[layer + 1]:
            return sign * x
        first, second = (
            w[0, 0] for w in _philox_words(words, row, [2**63 | attempt << 55 | number])
        )
        if layer == 0:
            beyond = -math.log(_uniform(first)) / edges[1]
            if beyond**2 < -2 * math.log(_uniform(second)):
                return sign * (edges[1] + beyond)
        elif heights[layer] + _uniform(first) * np.diff(heights)[layer] < math.exp(-x * x / 2):
            return sign * x
        else:
            word = second


@functools.cache
def _normals(words, rows, first, count):
    starts = range(first - first % 64, first + count, 64)
    (a, c), (b, d) = (
        _philox_words(words, range(rows), [2**63 | s + k for s in starts]) for k in (0, 1)
    )
    drawn = np.stack(list(xoshiro((a, b, c, d), 64)), -1).reshape(rows, -1)[:, first % 64 :][
        :, :count
    ]
    edges, layers = ziggurat()[0], (drawn >> np.uint64(52)).astype(int) % 1024
    sizes = _uniform(drawn) * edges[layers]
    normals = np.where(drawn >> np.uint64(63), -sizes, sizes)
    for row, at in np.argwhere(sizes >= edges[layers + 1]).tolist():
        normals[row, at] = _accepted(words, row, first + at, drawn[row, at])
    return normals


def _family(words, family):
    """The key of a part of the terms, or from 128 on of a part's cuts."""
    first, second = words[0] + family * 0x6A09E667, words[1] + family * 0x510E527F
    return first & _WORD, second & _WORD, *words[2:]


def engine_normals(words, rows, count, first=0, past=0, parts=1, cuts=(), rank=48):
    """The Gaussian engine's, a row for each realisation. In each of its `parts`, normal 0 serves
    the first sample, and n step n. `past` more serve what it assumes or draws of the past: 128
    each time that it does. And `rank` serve each of the `cuts` before the steps of these numbers.
    """
    blocks = [_normals(_family(words, part), rows, first, count) for part in range(parts)]
    if past:
        blocks.append(_normals(tuple(words), rows, 2**54, past))
    for part, step in itertools.product(range(parts), cuts):
        blocks.append(_normals(_family(words, 128 + part), rows, 64 * step, rank))
    return np.hstack(blocks)


@functools.cache
def _regression(rows, **which):
    normals = engine_normals(key_words(1), rows, **which)
    assert rows > normals.shape[1] + 50, "so few rows would fit anything"
    return normals, linalg.cho_factor(normals.T @ normals)


def regress_on_normals(values, **which):
    """The linear map from seed 1's `engine_normals` to the columns of the values, which gives
    their covariance with no chance; and the most that it leaves of any value."""
    normals, factor = _regression(len(values), **which)
    weights = linalg.cho_solve(factor, normals.T @ values)
    weights += linalg.cho_solve(factor, normals.T @ (values - normals @ weights))
    return weights, (np.abs(normals @ weights - values) / values.std(axis=0)).max()


def weights_of_normals(draw):
    """The same for the values of `draw(rows)`. Cuts, gaps in a grid and parts take more normals,
    and so more rows."""
    trials = []
    for rows, which in (
        (400, {"count": 32, "past": 256}),
        (1300, {"count": 400, "past": 448}),
        (1700, {"count": 32, "past": 256, "cuts": range(1, 27)}),
        (1500, {"count": 32, "past": 256, "cuts": range(1, 13), "parts": 3, "rank": 14}),
        (1800, {"count": 400, "past": 448, "parts": 3}),
    ):
        trials.append(regress_on_normals(draw(rows), **which))
        if trials[-1][1] < 1e-6:
            break
    return min(trials, key=lambda trial: trial[1])


def _exponentials(terms):
    """Pairs (c, p) such that the autocovariance is the sum of c exp(-p lag), by residues.

    Poles are nudged apart, and off 0, by far less than a float64 can show.
    """
    for rate, omega, variance, skew, order, *poles in np.vectorize(mpmath.mpf)(terms):
        own = [rate + 1j * omega, rate - 1j * omega] if omega else [rate]
        nudge = mpmath.mpf(10) ** -30
        every = own + [
            p * (1 + (i + 1) * nudge) or nudge**2 for i, p in enumerate(poles[: int(order)])
        ]
        for i, p in enumerate(every):
            top = (1 + skew) * (rate**2 + omega**2) - (1 - skew) * p**2 if omega else 1
            others = mpmath.fprod(q**2 - p**2 for j, q in enumerate(every) if j != i)
            yield rate * variance * top / (p * others), p


@mpmath.workdps(300)
def covariance(source, times, exposure=None):
    """Of a Gaussian source's values, exactly. Black noise gets a vast offset."""
    pairs = list(_exponentials(source.terms))

    @functools.cache
    def kernel(lag):  # with an exposure, integrated twice
        if exposure is None:
            return sum(c * mpmath.exp(-p * lag) for c, p in pairs).real
        return -sum(c * (mpmath.exp(-p * lag) + p * lag) / p**2 for c, p in pairs).real

    def taps(time, length):
        centres = [(time, 1)]
        if source.delay:
            centres = [(time + side * mpmath.mpf(source.delay) / 2, side) for side in (-1, 1)]
        if length is None:
            return centres
        length = mpmath.mpf(length)
        return [(t + end * length / 2, w * end / length) for t, w in centres for end in (-1, 1)]

    lengths = np.broadcast_to(np.array(exposure, object), len(times))
    samples = [taps(mpmath.mpf(t), length) for t, length in zip(times, lengths, strict=True)]
    return np.array(
        [
            [sum(v * w * kernel(abs(s - t)) for s, v in a for t, w in b) for a in samples]
            for b in samples
        ]
    )


@mpmath.workdps(300)
def increment_covariance(source, times, exact=False, exposure=None):
    """Of the first value (unless the noise is black) and the steps from each time to the next."""
    values = covariance(source, times, exposure)
    if not ((source.terms[:, 4] > 0) & (source.terms[:, 5] == 0)).any():
        values = np.pad(values, (1, 0))
    return np.diff(np.diff(values, axis=0), axis=1).astype(object if exact else float)
