"""Turns a whole column of times into seconds: finds its unit, its order of dates, and where its clock turned over."""

import math
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.recording import run_starts, state_guess, usual_step
from cscfg_tracker_ros.recordings.tables.dates import DATE_ORDERS, DATES, FORM, SECONDS, SPREADSHEET_1970, Form
from cscfg_tracker_ros.settings.input import InputSettings

Pace = Callable[[Floats], float]
"""Given the times, returns about how many seconds the recorded motion needs for one unit of them, or NaN."""

HOUR, DAY, WEEK = 3600.0, 86_400.0, 604_800.0
LATEST_SECONDS = 1e11
"""No recording is from the year 5000, so a larger stamp is in milliseconds, microseconds or nanoseconds."""

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / HOUR, "days": 1 / DAY}
_WORDS = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds", "days": "a spreadsheet's days"}
_WORDS |= {"hhmmss": "hours, minutes and seconds (hhmmss)", "hhmmssfff": "a time of day to the millisecond (hhmmssfff)"}
_UNIX_YEARS = (6e8, 2.2e9)  # s. 1989 to 2039.
_SPREADSHEET_DAYS = (SPREADSHEET_1970, 75_000)  # 1970 to 2105.
_FIRST_SUNDAY, _LATEST_CHANGE = 3 * DAY, 4.5 * HOUR  # Of 1970; and after midnight, by when clocks have been changed.
_SLACK_STEPS = 5  # A clock turns over within so many usual steps.
_SHORTEST_STEP = 0.002  # s. No logger of vehicles runs at 500 Hz.
_SMALLEST_COUNT = 10  # Nor does one step by fewer milliseconds than this.


class LogClock:
    """Reads the times of one file. `unit` is the one that its header states, if any."""

    def __init__(self, path: Path, settings: InputSettings, unit: str = "") -> None:
        self._path, self._order = path, settings.date_order
        self._unit = unit if settings.time_unit == "auto" else settings.time_unit

    def seconds(
        self,
        stamps: Floats,
        pace: Pace = lambda times: math.nan,
        longest_step: float = math.inf,
        logs: Ints | None = None,
    ) -> Floats:
        """Return the seconds of rows of `WrittenTime`, in the file's order. None of them may be missing.

        Where `pace` cannot tell, numbers that usually step by more than `longest_step` are not seconds. `logs` numbers
        each row's log, if the file has several one after the other, each from the same day.
        """
        logs = np.zeros(len(stamps), np.intp) if logs is None else logs
        times, forms = stamps[:, SECONDS].copy(), stamps[:, FORM]
        midnights = self._midnights(stamps)
        is_number, is_dated = forms <= Form.PADDED, ~np.isnan(midnights)
        if is_number.any():
            unit = self._unit or self._guess_unit(times, is_number, forms, midnights, pace, longest_step)
            times[is_number] = _in_seconds(times[is_number], unit)
            if unit.startswith("hhmmss") or (unit == "days" and times[is_number].max() <= DAY):
                forms = np.where(is_number, Form.CLOCK, forms)
            else:
                # A count is of the seconds since midnight only if it starts again when the date changes.
                is_dated &= ~is_number | bool(((np.diff(midnights) > 0) & (np.diff(times) < 0)).any())
                counts = is_number & ~is_dated
                times[counts] = self._counting_on(times[counts], logs[counts], [DAY, WEEK, 2**32 / _PER_SECOND[unit]])
        times[is_dated] += midnights[is_dated]
        for chosen, period in ((forms == Form.MINUTES, HOUR), ((forms >= Form.CLOCK) & ~is_dated, DAY)):
            times[chosen] = self._round_the_clock(times[chosen], logs[chosen], period)
        if is_dated.any() and (lacking := (forms >= Form.CLOCK) & ~is_dated).any():
            # A date that stands only on some rows, as the first, holds for those around them.
            near = np.interp(np.flatnonzero(lacking), np.flatnonzero(is_dated), times[is_dated])
            times[lacking] += DAY * np.round((near - times[lacking]) / DAY)
        times[is_dated] = self._through_summer_time(times[is_dated], logs[is_dated])
        return times

    def _through_summer_time(self, times: Floats, logs: Ints) -> Floats:
        """Local time steps by an hour as it passes a full one, early on a Sunday. Only a quick log shows that."""
        steps, slack = np.diff(times), _SLACK_STEPS * usual_step(times)
        is_then = (times[:-1] + slack - _FIRST_SUNDAY) % WEEK < _LATEST_CHANGE
        is_then &= (-times[:-1] % HOUR <= slack) & (slack < HOUR / 10)
        turns = np.where(is_then & (abs(abs(steps) - HOUR) <= slack), -np.sign(steps), 0)
        if not (counted := _counted(turns, logs)).any():
            return times
        state_guess(self._path, "the clock steps by an hour, as summer time begins or ends; the step is taken out")
        return times + HOUR * counted

    def _midnights(self, stamps: Floats) -> Floats:
        """Of the orders in which every date is one, take that which makes the recording shortest."""
        dates = stamps[:, DATES]
        dated = dates[~np.isnan(dates).all(axis=1)]
        if not len(dated):
            return dates[:, 0]
        orders = [i for i, order in enumerate(DATE_ORDERS) if self._order in ("auto", order)]
        orders = [i for i in orders if not np.isnan(dated[:, i]).any()]
        if not orders:
            wanted = "one order" if self._order == "auto" else f"the order {self._order}"
            raise InputError(f"{self._path}: its dates are not all in {wanted}; write them as year-month-day")
        spans = np.ptp(dated, axis=0)
        orders = [i for i in orders if spans[i] == spans[orders].min()]
        orders = [i for i in orders if dated[0, i] < time.time() + DAY] or orders
        month_first = DATE_ORDERS.index("mdy")
        best = month_first if month_first in orders and (stamps[:, FORM] == Form.TWELVE_HOURS).any() else orders[0]
        if len(set(dated[0, orders].tolist())) > 1 and (stamps[:, SECONDS] < DAY * 3).any():
            day = datetime.fromtimestamp(dated[0, best], UTC)
            state_guess(self._path, f"its first date is ambiguous, and is read as {day:%d %B %Y}; see input.date_order")
        return dates[:, best]

    def _guess_unit(
        self, times: Floats, is_number: Bools, forms: Floats, midnights: Floats, pace: Pace, longest_step: float
    ) -> str:
        numbers = times[is_number]
        size, step = float(np.median(numbers)), usual_step(numbers)
        is_dated = not np.isnan(midnights).all()
        is_fine = 0 < step < _SHORTEST_STEP
        is_day_count = _SPREADSHEET_DAYS[0] < size < _SPREADSHEET_DAYS[1] and (is_fine or pace(times) > HOUR)
        is_share_of_a_day = is_fine and numbers.min() >= 0 and numbers.max() <= 1
        if _is_hhmmss(numbers, is_sure=bool((forms == Form.PADDED).any() or (is_dated and size > 10_000))):
            unit = "hhmmss"
        elif size > 10**6 and _is_hhmmss(numbers / 1000, is_sure=False):
            unit = "hhmmssfff"
        elif is_day_count or is_share_of_a_day:
            unit = "days"
        else:
            unit = _power_of_thousand(size, step, lambda: pace(times), longest_step)
        if unit != "s":
            state_guess(self._path, f"times such as {numbers[0]:.15g} are read as {_WORDS[unit]}; see input.time_unit")
        return unit

    def _counting_on(self, times: Floats, logs: Ints, periods: list[float]) -> Floats:
        """Carry on past the end of a day, of a GPS week or of a 32-bit counter, where the count just steps over it."""
        slack = max(_SLACK_STEPS * usual_step(times), 10.0)
        for period in periods:
            steps = np.diff(times)
            turns = np.where((np.abs(np.abs(steps) - period) < slack) & (10 * slack < period), -np.sign(steps), 0)
            if (counted := _counted(turns, logs)).any() and times.max() < period + 1:
                state_guess(self._path, f"the times start again after {period:,.0f} s, and are counted on from there")
                return times + period * counted
        return times

    def _round_the_clock(self, times: Floats, logs: Ints, period: float) -> Floats:
        """A step back of over half a period is into the next. A step ahead is to the last only just at the turn."""
        steps = np.diff(times)
        ahead = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
        turns = ahead * ((ahead * steps < -period / 2).astype(int) - (ahead * steps > period * 23 / 24))
        if not (counted := _counted(turns, logs)).any():
            return times
        passed = "midnight" if period == DAY else "a full hour"
        state_guess(self._path, f"the times have no date, and are taken to pass {passed}")
        return times + period * counted


def _counted(turns: Ints, logs: Ints) -> Floats:
    """Return how often the clock has turned over at each row, since the earliest row of its log."""
    if not len(logs):
        return np.zeros(0)
    counted, starts = np.concatenate([[0.0], turns.cumsum()]), run_starts(logs[:, None].astype(float))
    counted -= np.minimum.reduceat(counted, starts).repeat(np.diff(starts, append=len(logs)))
    return counted


def _power_of_thousand(size: float, step: float, pace: Callable[[], float], longest_step: float) -> str:
    """Return the unit in which times are of our years, or else that in which the motion is of a likely speed."""
    units = ("s", "ms", "us", "ns")
    for unit in units:
        if _UNIX_YEARS[0] < size / _PER_SECOND[unit] < _UNIX_YEARS[1] and step / _PER_SECOND[unit] < HOUR:
            return unit
    needed = pace() if step >= _SMALLEST_COUNT else 1.0
    for unit in units:
        scale = _PER_SECOND[unit]
        fits = step / scale <= longest_step if math.isnan(needed) else needed * scale > 1000**-0.5
        if size / scale < LATEST_SECONDS and (fits or step / scale < _SMALLEST_COUNT):
            return unit
    return units[-1]


def _is_hhmmss(numbers: Floats, *, is_sure: bool) -> bool:
    """Say whether every number could be hhmmss, and the minutes end at 59 as they then would."""
    if not ((numbers >= 0) & (numbers < 240_000) & (numbers % 10_000 < 6000) & (numbers % 100 < 60)).all():
        return False
    steps, as_read = np.abs(np.diff(_in_seconds(numbers, "hhmmss"))), np.abs(np.diff(numbers))
    turning = np.diff(numbers // 100) != 0
    within = steps[~turning & (steps > 0)]
    if is_sure or not turning.any():
        return is_sure
    if not len(within):
        return bool(np.median(steps[turning]) % 60 == 0 and (as_read >= 4100).any() and numbers.min() >= 10_000)
    is_even = np.median(steps[turning]) <= 1.5 * np.median(within) < 0.75 * np.median(as_read[turning])
    return bool(is_even or _ends_a_day(numbers))


def _ends_a_day(numbers: Floats) -> bool:
    return bool(((numbers[:-1] >= 235_900) & (numbers[1:] < 100)).any())


def _in_seconds(numbers: Floats, unit: str) -> Floats:
    if unit.startswith("hhmmss"):
        numbers = numbers if unit == "hhmmss" else numbers / 1000
        return np.asarray(numbers // 10_000 * HOUR + numbers // 100 % 100 * 60 + numbers % 100)
    if unit == "days":
        since_1970 = numbers - SPREADSHEET_1970 * (numbers > SPREADSHEET_1970)
        return np.asarray(np.round(np.clip(since_1970, -1e9, 1e9) * DAY, 3))
    seconds = np.clip(numbers, -1e30, 1e30) / _PER_SECOND[unit]
    while (too_late := seconds > LATEST_SECONDS).any():  # Two joined files may differ in their unit.
        seconds[too_late] /= 1000
    return seconds


def spread(times: Floats, tick: float) -> Floats:
    """Return ascending stamps that were cut to whole ticks, with the rows of each stamp spread evenly over its tick.

    A tick in which the logger started or stopped holds fewer rows. They keep the usual rate, at its end or its start.
    """
    starts = run_starts(times[:, None])
    sizes = np.diff(starts, append=len(times))
    joined = np.abs(np.diff(times[starts]) - tick) < tick / 2
    follows, followed = np.concatenate([[False], joined]), np.concatenate([joined, [False]])
    whole = follows & followed
    slots = np.where(whole, sizes, np.maximum(sizes, np.median(sizes[whole]) if whole.any() else sizes.max()))
    skipped = np.where(followed & ~follows, slots - sizes, 0)
    shares: Floats = (np.arange(len(times)) + np.repeat(skipped - starts, sizes)) / np.repeat(slots, sizes)
    return times + tick * shares
