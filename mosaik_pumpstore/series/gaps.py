"""Missing values: between uneven timestamps, at night, and in gaps."""

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.messages import Remarks, step_text
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, utc_text

_NIGHTS_COMPARED = 7


def held_for_an_hour(steps: Steps) -> Steps:
    """Hold a non-zero value for at most an hour, and leave a gap after it: the logger was off."""
    long = np.flatnonzero((np.diff(steps.edges_s) > HOUR_S) & (steps.values != 0))
    edges_s = np.insert(steps.edges_s, long + 1, steps.edges_s[long] + HOUR_S)
    return Steps(edges_s, np.insert(steps.values, long + 1, np.nan))


def in_even_steps(path: str, steps: Steps, is_counter: bool, remarks: Remarks) -> Steps:
    """Resample uneven intervals to even steps of a minute or more, conserving the energy."""
    step_s = next((s for s in (HOUR_S, 900.0) if not (steps.edges_s[1:-1] % s).any()), 60.0)
    first, last = np.ceil(steps.edges_s[0] / step_s), np.floor(steps.edges_s[-1] / step_s)
    limits.check_shape(path, int(last - first))
    if last <= first:
        return steps
    longest_h = np.diff(steps.edges_s).max(where=np.isfinite(steps.values), initial=0) / HOUR_S
    how = "a counter rises evenly" if is_counter else "each value holds"
    (remarks.doubt if longest_h > 24 else remarks.note)(
        f"the timestamps are uneven: {how} until the next one, for {longest_h:.3g} h at most, and "
        f"the means over {step_text(step_s)} are used"
    )
    edges_s = np.arange(first, last + 1) * step_s
    return Steps(edges_s, steps.means(edges_s))


def dark_until_midnight(steps: Steps, zone: str, remarks: Remarks) -> Steps:
    """Pad PV with zeros to whole days of `zone`, if the missing hours are dark all that week."""
    start_s, end_s = steps.edges_s[[0, -1]]
    if end_s - start_s < (_NIGHTS_COMPARED + 1) * DAY_S:
        return steps
    days = zones.to_clock(steps.edges_s[[0, -1]], zone) / DAY_S
    early_s, late_s = zones.to_utc(DAY_S * np.r_[np.floor(days[0]), np.ceil(days[1])], zone)
    edges_s, values = steps
    for low_s, high_s, inwards in ((early_s, start_s, 1), (end_s, late_s, -1)):
        shifts_s = inwards * DAY_S * np.arange(1, _NIGHTS_COMPARED + 1)
        nights = (steps.between(low_s + s, high_s + s).values for s in shifts_s)
        # A week without yield is no proof of night, so the hours must also be far from noon.
        hours = zones.to_clock(np.array([low_s, high_s - 1]), zone) % DAY_S / HOUR_S
        is_night = hours[1] < 9 or hours[0] >= 16
        if low_s < high_s and is_night and all((night <= 0).all() for night in nights):
            if inwards > 0:
                edges_s, values = np.r_[low_s, edges_s], np.r_[0.0, values]
            else:
                edges_s, values = np.r_[edges_s, high_s], np.r_[values, 0.0]
            remarks.note(
                f"the file lacks the night from {utc_text(low_s)} to {utc_text(high_s)}, which "
                "counts as zero"
            )
    return Steps(edges_s, values)


def at_rest_by_night(
    steps: Steps, has_row: Bools, zone: str, counter: bool, remarks: Remarks
) -> Steps:
    """Fill the rows in which a sleeping inverter reports nothing. Around noon they stay gaps."""
    hours = zones.to_clock(steps.edges_s[:-1], zone) % DAY_S / HOUR_S
    asleep = np.isnan(steps.values) & has_row & ((hours < 11) | (hours >= 14))
    if not asleep.any():
        return steps
    remarks.note(f"{asleep.sum()} rows have no value while the inverter is off; they count as zero")
    resting = steps.filled("hold" if counter else "zero").values
    return Steps(steps.edges_s, np.where(asleep, resting, steps.values))


def close_gaps(
    steps: Steps, spread: Floats | None, options: FileOptions, remarks: Remarks
) -> tuple[Steps, int]:
    """Return the steps filled as asked, and how many values were missing."""
    gaps = steps.gaps()
    if not len(gaps):
        return steps, 0
    if spread is not None and np.isnan(steps.values).all():
        steps = Steps(steps.edges_s, spread)  # A counter that is read only every other row.
    # More than a day of empty rows at either end is time that the file does not cover.
    start_s, end_s = steps.edges_s[[0, -1]]
    for low_s, high_s in gaps[gaps[:, 1] - gaps[:, 0] > DAY_S]:
        if (low_s == start_s) != (high_s == end_s):
            start_s, end_s = (high_s, end_s) if low_s == start_s else (start_s, low_s)
            remarks.note(f"empty rows from {utc_text(low_s)} to {utc_text(high_s)} are left out")
    counted = None if spread is None else Steps(steps.edges_s, spread).between(start_s, end_s)
    steps = steps.between(start_s, end_s)
    gaps, missing = steps.gaps(), int(np.isnan(steps.values).sum())
    if not missing:
        return steps, 0
    low_s, high_s = gaps[np.diff(gaps).argmax()]
    which = "gaps, the longest" if len(gaps) > 1 else "gap"
    found = f"{missing} missing values in {len(gaps)} {which} "
    found += f"from {utc_text(low_s)} to {utc_text(high_s)}"
    if options.gaps == "error":
        remarks.note(f"{found}: not filled")
        return steps, missing
    how = "the counter's rise, spread evenly" if counted else f"'{options.gaps}'"
    (remarks.doubt if high_s - low_s > DAY_S else remarks.note)(f"{found}: filled by {how}")
    return (counted or steps).filled(options.gaps), missing
