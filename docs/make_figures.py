"""`make figures`: remakes the three figures of Milotti's paper in docs/figures."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import plnoise
from plnoise._plots import charts

FOLDER = Path(__file__).with_name("figures")
STEPS = np.arange(1.0, 2**18 + 1)


def new_axes(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    return figure, figure.add_subplot(title=title)


def save(figure: Figure, name: str) -> None:
    FOLDER.mkdir(exist_ok=True)
    figure.savefig(FOLDER / name, dpi=100, metadata={"Software": None})
    print(FOLDER / name)


def main() -> None:
    # One seed gives both the same pulses, so the second record is the integral of the first.
    for alpha, symbol, name in ((1.5, "x_N", "process.png"), (3.5, "y_N", "integral.png")):
        model = plnoise.Relaxation(alpha, lambda_min=1e-4, lambda_max=1.0, rate=10)
        generator = plnoise.Generator(model, seed=plnoise.Ranlib())
        times = generator.start_time + STEPS
        values = generator.fill(times)
        figure, axes = new_axes(rf"${symbol}(t)$, with $\alpha$ = {alpha}")
        charts.series(axes, times, values)
        axes.set(ylabel=f"${symbol}$")
        save(figure, name)

    figure, axes = new_axes(rf"The spectrum of $y_N(t)$, with $\alpha$ = {model.alpha}")
    charts.spectrum(axes, values, 1.0, model)
    save(figure, "spectrum.png")


if __name__ == "__main__":
    main()
