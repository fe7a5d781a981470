"""A country's public holidays, by names that stay the same from year to year."""

import datetime
import re
from typing import Any

from ambigym._checks import InputError

_OBSERVED = " (observed)"  # the day off that stands in for a holiday on a weekend
_REMARK = re.compile(r" \((?:(observed)(?:, estimated)?|estimated)\)$", re.IGNORECASE)


def public_holidays(country: str, years: range) -> dict[datetime.date, tuple[str, ...]]:
    """The names of the holidays on each date. That a date is only estimated is no part of them."""
    calendar = _calendar(*_place(country), years)
    return {
        day: tuple(
            _REMARK.sub(lambda remark: _OBSERVED if remark[1] else "", name)
            for name in calendar.get_list(day)
        )
        for day in calendar
    }


def likeness(name: str, others: tuple[str, ...]) -> int:
    """How much a day with the names `others` says of the holiday `name`, from 0 for nothing.

    The day itself says more than the one that stands in for it, and more alone than beside another.
    """
    if name in others:
        return 3 if len(others) == 1 else 2
    return int(name.removesuffix(_OBSERVED) in (other.removesuffix(_OBSERVED) for other in others))


def regions_with_more(country: str, year: int) -> list[str]:
    """The codes of the regions that have holidays which `country` lacks, unless it names one."""
    code, region = _place(country)
    years = range(year, year + 1)
    national = _calendar(code, None, years)
    return [
        f"{code}-{each}"
        for each in (() if region else national.subdivisions)
        if set(_calendar(code, each, years)) - set(national)
    ]


def _calendar(code: str, region: str | None, years: range) -> Any:
    import holidays

    # In English, or the names and their remarks would follow the country and the user's locale.
    return holidays.country_holidays(code, subdiv=region, years=years, language="en_US")


def _place(country: str) -> tuple[str, str | None]:
    """The country's code and its region, as the library spells them."""
    import holidays

    code, _, region = country.strip().upper().partition("-")
    known = holidays.list_supported_countries()
    if code not in known:
        raise InputError(
            f"--country {country!r} is not known: give an ISO code such as DE, FR or US, or one "
            "with a region, such as DE-BW"
        )
    regions = {name.upper(): name for name in known[code]}
    if region and region not in regions:
        raise InputError(
            f"--country {country!r}: {code} has no region {region!r}. Leave it out"
            + (f", or give one of {', '.join(known[code])}" if regions else "")
        )
    return code, regions.get(region)
