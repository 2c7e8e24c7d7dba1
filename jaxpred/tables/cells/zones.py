"""The time zone that explains the offsets of some text stamps, so that their local days and hours are known."""

import contextlib
import datetime
import zoneinfo
from collections import defaultdict

import polars as pl

_TRIALS = 40  # stamps, besides those on either side of a change of offset


def matching(instants: pl.Series, minutes: pl.Series) -> str | None:
    """`minutes` are the offsets at these instants. An offset that was never seen to change is taken to be fixed."""
    seen = pl.DataFrame({"at": instants, "ahead": minutes}).drop_nulls().unique().sort("at")
    if not (seen["ahead"] != 0).any():
        return None
    is_fixed, ahead = seen["ahead"].n_unique() == 1, pl.col("ahead")
    if is_fixed and seen["ahead"][0] % 60 == 0 and -12 * 60 <= seen["ahead"][0] <= 14 * 60:
        return f"Etc/GMT{-seen['ahead'][0] // 60:+}"
    changes = seen.filter((ahead != ahead.shift()) | (ahead != ahead.shift(-1))).tail(_TRIALS)
    trials = [*seen.gather_every(1 + len(seen) // _TRIALS).rows(), *changes.rows()]
    coming = [seen["at"][-1] + datetime.timedelta(days) for days in range(0, 366, 7)]
    alike = defaultdict(list)  # the zones that fit, by what they do in the year after
    for name in sorted(zoneinfo.available_timezones()):
        zone = zoneinfo.ZoneInfo(name)
        if all(at.astimezone(zone).utcoffset() == datetime.timedelta(minutes=offset) for at, offset in trials):
            alike[tuple(at.astimezone(zone).utcoffset() for at in coming)].append(name)
    for name in max(alike.values(), key=len, default=[]):
        with contextlib.suppress(pl.exceptions.PolarsError):  # its list of zones may be older than the system's
            instants.head(1).dt.convert_time_zone(name)
            return name
    return None
