"""Pictures, for the commands that draw: matplotlib is an extra."""

from pathlib import Path
from types import ModuleType
from typing import Any

from .._io.files import write_atomically
from .messages import tell


def load_panels() -> ModuleType:
    try:
        from .._plots import panels
    except ImportError as error:
        raise ImportError(
            f"a plot needs matplotlib ({error}): python -m pip install matplotlib, "
            "or in a clone of plnoise, python -m pip install '.[plot]'"
        ) from None
    return panels


def check_name(path: str) -> str:
    """Gives the format, before any long work."""
    from matplotlib.backend_bases import FigureCanvasBase

    kind, known = Path(path).suffix[1:].lower() or "png", FigureCanvasBase.get_supported_filetypes()
    if kind not in known:
        raise ValueError(f"the format {kind!r} is not supported; use one of {', '.join(known)}")
    return kind


def save(figure: Any, path: str) -> None:
    kind = check_name(path)
    with write_atomically(path) as file:
        figure.savefig(file, format=kind, dpi=110)
    tell(f"wrote {path}")
