class Shortcut:
    """Steps an engine while it holds the GIL. It starts closed."""

    def open(self, function: int, engine: int, recent: float, longest_step: float, /) -> None:
        """Takes the addresses of an engine and its `next`. The caller keeps the engine alive."""

    def close(self) -> None: ...
    def step(self, t: object, /) -> float | None:
        """None, with nothing changed, if it is closed or `t` is not a plain and near time."""
