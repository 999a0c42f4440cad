"""Models as JSON values, as checkpoints and generated files store them."""

import math
from typing import Any

from .base import Model, Superposition, Term


def describe(model: Model) -> dict[str, Any]:
    if not isinstance(model, Term):
        terms = [[amplitude, describe(term)] for amplitude, term in model.components]
        return {"kind": "Superposition", "terms": terms}
    values = model._arguments()
    if hasattr(model, "revision"):  # Its absence marks what an earlier release stored.
        values["revision"] = model.revision
    # JSON has no infinity.
    values = {name: "inf" if value == math.inf else value for name, value in values.items()}
    return {"kind": type(model).__name__, **values}


def rebuild(description: Any) -> Model:
    """Raises ValueError for anything that `describe` could not have returned."""
    try:
        if description["kind"] == "Superposition":
            return Superposition(
                tuple((c, _rebuild_term(term)) for c, term in description["terms"])
            )
        return _rebuild_term(description)
    except (TypeError, KeyError, AttributeError) as error:
        raise ValueError(f"the model is not described properly ({error!r})") from None


def _rebuild_term(description: Any) -> Term:
    values = {name: math.inf if value == "inf" else value for name, value in description.items()}
    kinds = {kind.__name__: kind for kind in reversed(Term.__subclasses__())}
    del values["kind"]
    return kinds[description["kind"]](**values)._as_stored(is_marked="revision" in values)
