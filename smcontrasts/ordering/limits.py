"""How large an order may be. Work is counted, not timed, so a refusal is repeatable."""

from __future__ import annotations

from smcontrasts.core.errors import ContrastError

MAX_CORNERS = 50_000
_CURE = "Keep fewer levels with at=, or add inequalities that bring the order nearer to a chain."


def check_corners(count: int) -> None:
    if count > MAX_CORNERS:
        raise ContrastError(
            f"The order has too many corners: the limit is {MAX_CORNERS:,}. {_CURE}"
        )


def check_work(done: float, limit: float) -> None:
    if done > limit:
        raise ContrastError(
            f"The order has too many corners, or candidates for one, to search through. {_CURE}"
        )
