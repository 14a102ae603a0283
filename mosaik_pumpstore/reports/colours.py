"""The pages' colours, distinguishable with the common kinds of colour blindness."""

BLUE, ORANGE, PURPLE, SKY, GREY = "#0b6aa8", "#e69f00", "#a95c98", "#56b4e9", "#7b8794"
INK = "#1f2933"
GAIN, LOSS = "#00916e", "#c8461b"
"""Reserved for gains, and for losses, payments and limit violations."""
SERIES = (BLUE, ORANGE, PURPLE, SKY, GREY, "#4b3f9e", "#6b4f2a")
"""Neutral colours, for lines that may show either a gain or a loss."""
CASE_COLOURS = {"without_storage": ORANGE, "with_storage": BLUE}
_PALE_GAIN, _PALE_LOSS = "#e3f4ee", "#fbebe5"
_DEEP_GAIN, _DEEP_LOSS = "#45b597", "#e58563"


def by_sign(gain: float | None) -> str:
    return GREY if not gain else GAIN if gain > 0 else LOSS


def signed_scale(low: float, high: float) -> list[tuple[float, str]]:
    """Return a colour scale for gains from `low` to `high`, which changes its hue at 0."""
    if high <= 0:
        return [(0, _DEEP_LOSS), (1, _PALE_LOSS)]
    if low >= 0:
        return [(0, _PALE_GAIN), (1, _DEEP_GAIN)]
    zero = low / (low - high)
    return [(0, _DEEP_LOSS), (zero, _PALE_LOSS), (zero, _PALE_GAIN), (1, _DEEP_GAIN)]
