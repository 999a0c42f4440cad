"""A progress bar for long work, on a terminal only."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress(
    total: int | None, unit: str, *, is_long: bool = True
) -> Iterator[Callable[[int], object]]:
    """Gives the function to call with each amount that is done."""
    if not (is_long and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda done: None
        return
    from tqdm import tqdm  # only here, to spare every other run its import

    with tqdm(total=total, unit=unit, unit_scale=total is not None) as bar:
        yield bar.update
