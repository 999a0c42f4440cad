class Shortcut:
    """Steps a sum of engines while it holds the GIL. It starts closed.

    A step that it cannot take changes nothing. The caller then takes the slow way, which has the
    words for what is wrong.
    """

    def open(self, parts: list[tuple[int, int, float, bool]], rows: int, /) -> None:
        """Each part has the addresses of a function and of its engine, an amplitude, and whether
        it is stateless. The caller keeps the engines alive. `rows` is 0 for a single value."""

    def set_clock(
        self, epoch: tuple[float, float], time: float, longest_step: float, latest: float, /
    ) -> None:
        """Makes it a stream, whose times count from the epoch and never decrease."""

    def close(self) -> None: ...
    def last_time(self) -> float: ...
    def step(self, t: object, /) -> float | None:
        """For a plain float or int."""

    def step_split(self, high: float, low: float, /) -> float | None:
        """For the time `high + low`."""

    def step_rows(self, high: float, low: float, out: int, scratch: int, /) -> bool:
        """Takes the addresses of two arrays that have a number for each row."""
