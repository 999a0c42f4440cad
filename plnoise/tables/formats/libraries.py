"""The libraries of the formats, which are extras."""

import importlib
from typing import Any


def import_for(kind: str, module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        cause = f"reading {kind} data needs {package} ({error})"
        raise ImportError(f"{cause}: python -m pip install {package}") from None
