"""Making and saving figures. matplotlib is an extra."""

import importlib
from pathlib import Path
from typing import Any

from .._io.files import write_atomically


def new_figure(*, for_pyplot: bool = False) -> Any:
    try:
        module = importlib.import_module("matplotlib.pyplot" if for_pyplot else "matplotlib.figure")
    except ImportError as error:
        raise ImportError(
            f"a plot needs matplotlib ({error}): python -m pip install matplotlib, "
            "or in a clone of plnoise, python -m pip install '.[plot]'"
        ) from None
    return (module.figure if for_pyplot else module.Figure)(figsize=(10, 7), layout="constrained")


def check_name(figure: Any, path: str) -> str:
    """Gives the format, before any long work."""
    kind, known = Path(path).suffix[1:].lower() or "png", figure.canvas.get_supported_filetypes()
    if kind not in known:
        raise ValueError(f"the format {kind!r} is not supported; use one of {', '.join(known)}")
    return kind


def save(figure: Any, path: str) -> None:
    kind = check_name(figure, path)
    with write_atomically(path) as file:
        figure.savefig(file, format=kind, dpi=110)
