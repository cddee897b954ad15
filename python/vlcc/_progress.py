"""A progress bar for the stages of a conversion."""

import sys
from typing import Any

# Quick work shows no bar unless one is asked for.
_DELAY_SECONDS = 0.5


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Bar:
    def __init__(self, at_once: bool) -> None:
        self._delay = 0 if at_once else _DELAY_SECONDS
        self._bar: Any = None

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        from tqdm.auto import tqdm

        if self._bar is None or done == 0:
            self.close()
            # A stage counts rows or bytes, so only the share that is done means something.
            shown = "{l_bar}{bar}| {elapsed}<{remaining}" if total else "{desc} {elapsed}"
            self._bar = tqdm(
                desc=stage, total=total, bar_format=shown, delay=self._delay, leave=False
            )
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
