"""Public holidays as regressors."""

import dataclasses
from typing import Any


@dataclasses.dataclass(frozen=True)
class Holidays:
    """The public holidays of a country, or of a part of it, for a table with dates. List it in `exog`.

    The codes are those of the `holidays` package, such as "DE" with "BY". An automatic model gives each holiday its
    own effect, and the days around it too, as far as the data show one. A named model gets a plain column for each.
    """

    country: str
    subdivision: str | None = None

    def __post_init__(self) -> None:
        import holidays

        known = holidays.list_supported_countries()
        self.__dict__["country"] = country = str(self.country).upper()
        if country not in known:
            raise ValueError(f'No holidays are known for "{self.country}". Use a country code, such as US, DE or GB.')
        if self.subdivision is not None:
            parts = {part.upper(): part for part in known[country]}
            if str(self.subdivision).upper() not in parts:
                has = f"It has {', '.join(known[country])}." if parts else "It has none."
                raise ValueError(f'{country} has no subdivision "{self.subdivision}". {has}')
            self.__dict__["subdivision"] = parts[str(self.subdivision).upper()]

    @property
    def _years(self) -> range:
        """Those for which the package knows any."""
        import holidays

        own = holidays.country_holidays(self.country, self.subdivision)
        return range(getattr(own, "start_year", 1) or 1, (getattr(own, "end_year", 9999) or 9999) + 1)

    def _in(self, years: range) -> list[tuple[Any, str]]:
        """Each date with its name. A day off in lieu has the name of its holiday."""
        import holidays

        # Left open, the language would follow the locale.
        language = (
            "en_US"
            if "en_US" in (own := holidays.country_holidays(self.country)).supported_languages
            else own.default_language
        )
        found = holidays.country_holidays(self.country, self.subdivision, years, language=language)
        # Some countries' lists drop or move a holiday that falls on a weekend, but people keep it all the same.
        plain = holidays.country_holidays(self.country, self.subdivision, years, language=language, observed=False)
        days = [(found, date) for date in found]
        days += [(plain, date) for date in plain if date.weekday() in plain.weekend and date not in found]
        return [(date, name.partition(" (")[0]) for known, date in days for name in known.get_list(date)]
