"""One date as people and agencies write it: a day, a week, a month, a quarter or a half year."""

import calendar
import contextlib
import datetime
import functools
import re
from typing import NamedTuple

ORDERS = ("ymd", "dmy", "mdy")
YEAR_WITH_SUFFIX = r"([12]\d{3}) ?(?:年度?|년|г\.?|год|r\.)"

_MONTH_NAMES = """
january januar janvier enero gennaio janeiro januari jänner janv ene gen
february februar février fevrier febrero febbraio fevereiro februari févr fév fev
march märz maerz mars marzo março maart marts mär mrz mrt
april avril abril aprile avr abr
may mai mayo maggio maio mei maj mag
june juni juin junio giugno junho giu
july juli juillet julio luglio julho juil lug
august août aout agosto augustus augusti ago
september septembre septiembre settembre setembro sept set
october oktober octobre octubre ottobre outubro okt ott out
november novembre noviembre novembro
december dezember décembre decembre diciembre dicembre dezembro dez déc dic
"""
MONTHS = {
    name: number
    for number, line in enumerate(_MONTH_NAMES.strip().splitlines(), 1)
    for name in [line[:3], *line.split()]
}
_WEEKDAY_NAMES = """
montag dienstag mittwoch donnerstag freitag samstag sonnabend sonntag lundi mardi mercredi jeudi vendredi samedi
dimanche lunes martes miércoles miercoles jueves viernes sábado sabado domingo lunedì martedì mercoledì giovedì venerdì
sabato domenica segunda terça quarta quinta sexta feira maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
måndag tisdag onsdag torsdag fredag lördag söndag mandag tirsdag lørdag søndag maanantai tiistai keskiviikko torstai
perjantai lauantai sunnuntai poniedziałek wtorek środa czwartek piątek sobota niedziela pondělí úterý středa čtvrtek
pátek neděle hétfő kedd szerda csütörtök péntek szombat vasárnap pazartesi salı çarşamba perşembe cuma cumartesi pazar
luni marți miercuri joi vineri sâmbătă duminică senin selasa rabu kamis jumat sabtu minggu esmaspäev teisipäev
kolmapäev neljapäev reede laupäev pühapäev понедельник вторник среда четверг пятница суббота воскресенье
пн вт ср чт пт сб вс
pn pt sb nd čt cz pzt çrş prş cmt 火曜 水曜 木曜 金曜 土曜 月曜 曜 화요 수요 목요 금요 토요 月요 요
"""
_WEEKDAYS = {name[:size] for name in _WEEKDAY_NAMES.split() for size in range(1 + name[0].isascii(), len(name) + 1)}
_WEEKDAYS |= {stem + day for stem in ("星期", "周", "週") for day in ("", *"一二三四五六天")}

_FILLER = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de|week (?:of|ending))\b|\[.*\]"
)
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_PERIODS = {  # a letter or word beside a year and a number: months in one such period, or 0 for a week
    **dict.fromkeys(["m", "mm", "month", "月", "p", "period"], 1),
    **dict.fromkeys(["q", "qtr", "quarter", "quartal", "k", "t"], 3),
    **dict.fromkeys(["h", "s"], 6),
    **dict.fromkeys(["w", "wk", "week", "kw", "cw"], 0),
}


class Written(NamedTuple):
    """A date whose year may have only two digits."""

    year: int
    month: int
    day: int
    week: int = 0  # an ISO week, in place of the month; the day is then the weekday

    def to_date(self, latest_year: int) -> datetime.date | None:
        year = self.year if self.year >= 100 else latest_year - (latest_year - self.year) % 100
        with contextlib.suppress(ValueError):
            return (
                datetime.date.fromisocalendar(year, self.week, self.day)
                if self.week
                else datetime.date(year, self.month, self.day)
            )
        return None


def month_of(name: str) -> int | None:
    """The first month of a period that is named without its year: "Feb", "M02" or "Q2"."""
    name = name.strip().lower().rstrip(".")
    numbered = re.fullmatch(r"([a-z]+) ?(\d\d?)", name)
    if numbered and _PERIODS.get(numbered[1]):
        month = (int(numbered[2]) - 1) * _PERIODS[numbered[1]] + 1
        return month if 1 <= month <= 12 else None
    return MONTHS.get(name)


@functools.lru_cache(2**16)
def read(text: str, order: str) -> Written | None:
    """`order` decides only what the text leaves open."""
    if year := re.fullmatch(YEAR_WITH_SUFFIX, text.strip()):
        return Written(int(year[1]), 1, 1)
    if len(text) > 60 or re.fullmatch(r"[-+]?\d+[.,]\d+|\d\d?:\d\d(?::\d\d)?", text.strip()):
        return None
    tokens = _TOKEN.findall(_FILLER.sub(" ", re.sub("[年日년일]", " ", text.lower().replace("월", "月"))))
    return _of_tokens(tokens, order) or _beside_weekday(tokens, order)


def _beside_weekday(tokens: list[str], order: str) -> Written | None:
    """A whole date, after or before the name of its day in any of the commoner languages."""
    for rest, name in (tokens[1:], tokens[:1]), (tokens[2:], tokens[:2]), (tokens[:-1], tokens[-1:]):
        if len(rest) >= 3 and _WEEKDAYS.issuperset(name) and (written := _of_tokens(rest, order)):
            return written
    return None


def _of_tokens(tokens: list[str], order: str) -> Written | None:
    words = [token for token in tokens if not token.isdecimal()]
    digits = [token for token in tokens if token.isdecimal()]
    if len(words) > 1:
        return None
    if words and words[0] in MONTHS:
        return _with_month_name(MONTHS[words[0]], digits, order)
    if (
        words == ["doy"]
        and len(digits) == 2
        and len(digits[0]) == 4
        and 0 < int(digits[1]) <= 365 + calendar.isleap(int(digits[0]))
    ):
        return Written(
            *(datetime.date(int(digits[0]) or 1, 1, 1) + datetime.timedelta(int(digits[1]) - 1)).timetuple()[:3]
        )
    if words and not (words[0] == "月" and len(digits) == 3):
        return _numbered_period(words[0], tokens, digits)
    return _all_digits(digits, order)


def _with_month_name(month: int, digits: list[str], order: str) -> Written | None:
    sizes = [len(part) for part in digits]
    if sizes in ([4], [2]):
        return Written(int(digits[0]), month, 1)
    if len(sizes) != 2:
        return None
    year, day = digits if sizes[0] == 4 or (order == "ymd" and sizes[1] != 4) else digits[::-1]
    return Written(int(year), month, int(day)) if len(year) in (2, 4) and len(day) <= 2 else None


def _numbered_period(word: str, tokens: list[str], digits: list[str]) -> Written | None:
    if word not in _PERIODS or len(digits) not in (2, 3):
        return None
    year_first = len(digits[0]) == 4 or (tokens[0] != word and len(digits[0]) == 2 and len(digits[1]) != 4)
    year, number = digits[:2] if year_first else digits[1::-1]
    if len(year) not in (2, 4) or (len(year) == 2 and _PERIODS[word] != 3) or len(number) > 2 or not int(number):
        return None
    if not _PERIODS[word]:
        return Written(int(year), 0, int(digits[2]) if digits[2:] else 1, int(number))
    return None if digits[2:] else Written(int(year), (int(number) - 1) * _PERIODS[word] + 1, 1)


def _all_digits(digits: list[str], order: str) -> Written | None:
    sizes = [len(part) for part in digits]
    if sizes in ([6], [8]) and "1600" <= digits[0][:4] <= "2200":
        return Written(int(digits[0][:4]), int(digits[0][4:6]), int(digits[0][6:] or 1))
    if len(sizes) not in (2, 3):
        return None
    if sizes[0] == 4 or sizes[-1] == 4:
        order = "ymd" if sizes[0] == 4 else order.replace("ymd", "" if len(sizes) == 3 else "dmy")
    parts = dict(zip(order if len(sizes) == 3 else order.replace("d", ""), digits, strict=False))
    if len(parts.get("y", "")) not in (2, 4) or max(len(parts["m"]), len(parts.get("d", ""))) > 2:
        return None
    return Written(int(parts["y"]), int(parts["m"]), int(parts.get("d", 1)))
