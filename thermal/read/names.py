"""What a column's name says: a temperature of what, which statistic, in which unit."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from fielddata.numerals import tidy
from fielddata.tables import name_words

_UNITS = {"c": "C", "celsius": "C", "celcius": "C", "centigrade": "C", "f": "F", "fahrenheit": "F"}
_UNITS |= {"k": "K", "kelvin": "K"}
_STATISTICS = {"mean": "mean", "avg": "mean", "average": "mean", "ave": "mean", "median": "median"}
_STATISTICS |= {"moy": "mean", "moyenne": "mean", "mittelwert": "mean"}
_STATISTICS |= {"min": "min", "minimum": "min", "max": "max", "maximum": "max"}
_MEDIA = {"water": "water", "stream": "water", "river": "water", "air": "air", "atmospheric": "air"}
_MEDIA |= dict.fromkeys(("eau", "agua", "wasser", "vann", "vatten"), "water")
_MEDIA |= dict.fromkeys(("aire", "luft", "baro"), "air")
_DEGREES = {"deg", "degree", "degrees"}
_TEMPERATURE = {"temp", "temps", "temperature", "temperatures", "temperatur", "temperatura", "température"}
_TEMPERATURE |= {"temperture", "tmp", "t"}
_FILLER = {"daily", "day", "in", "of", "value", "obs", "observed"}
_VOCABULARY = sorted(
    {*_UNITS, *_STATISTICS, *_MEDIA, *_DEGREES, *_TEMPERATURE, "daily"}, key=len, reverse=True
)
_GLUED = re.compile(r"([a-z]{2,}?)(temp(?:eratur[ae]?)?[cf]?|depth|level|batt|cond)")  # as in CTDtemp
_PIECE = re.compile("|".join(_VOCABULARY))
_SHORT = {"wt": "water temp", "tw": "water temp", "wtemp": "water temp", "wtmp": "water temp"}
_SHORT |= {"ta": "air temp", "atemp": "air temp", "atmp": "air temp", "tas": "air temp"}
_SHORT |= {"ptemp": "panel temp"}
_SHORT |= {"tasmin": "air temp min", "tasmax": "air temp max", "tmmn": "air temp min", "tmmx": "air temp max"}

# USGS parameter and statistic codes.
_PARAMETERS = {"00010": ("water", "C"), "00011": ("water", "F"), "00020": ("air", "C"), "00021": ("air", "F")}
STATISTIC_CODES = {1: "max", 2: "min", 3: "mean", 8: "median"}

_ABOUT = """
cd code codes flag flags qual qualifier quality qc qa grade approval status sd std stdev se var variance
range count n nobs unit units source method comment comments note notes id diff difference change anomaly
error dew dewpoint soil battery batt internal panel cpu board 7dadm dadm mwmt mwat rolling moving acc
cumulative uncert uncertainty pts criterion threshold limit alarm maxtime mintime apparent cv amplitude
tmx tmn mayfly rtc pcb chip circuit modem enclosure housing cabinet box case int ground boden
"""
_OTHER_QUANTITIES = """
flow discharge cfs cms q stage level depth pres pressure baro rh humidity light lux intensity volt volts
voltage v ph oxygen do conductivity conductance cond turbidity salinity precip precipitation prcp ppt rain
snow wind swe lat latitude lon long longitude easting northing elev elevation year yr month day doy yday
jday julian week hour minute time date index record row scan serial catch fish length weight mass width area
km coupler host button stopped
"""
ABOUT_WORDS = frozenset(_ABOUT.split())
_NOT_A_SITE = ABOUT_WORDS | frozenset(_OTHER_QUANTITIES.split())
_ALSO_IN_PLACES = {"fish", "snow", "rain", "wind", "long", "day", "range", "battery", "button", "km"}
_ALSO_IN_PLACES |= {"n", "se", "index", "soil", "source", "box", "case", "ground"}
# A thermometer logger lies in the water. At a station with other sensors, the logger is a box on the bank.
_ON_THE_BANK = re.compile(
    r"((data ?)?log(ger|r)?|dl|device|instrument|module|system|sys|station|node|radio|gateway|transmitter"
    r"|ref(erence)?|cr \d+( x)?|shelter|hut|inside|indoor|room|wet ?bulb|fuel|leaf|canopy|snow|road)( smp)?"
)
# Weather models' names, and chips that cannot lie in water.
_OF_AIR = re.compile(
    r"(?i)((?<=temperature)_2m|\bt2m)(?![a-z])|(?<![a-z])([sd]ht|bm[ep])\d+(?=.*temp)"
    r"|^(ambient|outside|outdoor|dry.?bulb)(?=[\W_]*temp)"
)
_NOT_A_READING = re.compile(r"\b(days|(7|seven) day|time of|(max|min) time|ds 323[12])\b")
# A unit of something else, in brackets or after the last underscore. "(u/s)" and "(d/s)" are places.
_OTHER_UNIT = r"[cm]?m|ft|%|[uμm][msv]|ntu|psu|k?pa|psi|m?bar|lux|(?![ud]/)[\w^]{1,4}/(s|l|c?m)"
_IN_OTHER_UNIT = re.compile(rf"(?i)[(\[]({_OTHER_UNIT})[)\]]|_(cm|mm|ft)\W*$")
_VERSIONS = {"raw", "corrected", "adjusted", "clean", "cleaned", "filled", "smoothed", "interpolated"}
_VERSIONS |= {"predicted", "pred", "modeled", "modelled", "simulated", "sim"}
_WEATHER = {"prcp", "ppt", "precip", "precipitation", "snow", "snwd", "awnd", "wind", "srad"}
_OF_A_VISIT = {"season", "observer", "crew", "by", "weather", "file", "filename", "deployment", "zone"}
_PLACE_WORDS = {"creek", "cr", "ck", "river", "fork", "brook", "lake", "site", "station", "reach"}


@dataclass(frozen=True)
class Channel:
    """A column of temperatures."""

    column: str
    medium: str | None = None
    statistic: str | None = None
    unit: str | None = None
    label: str = ""  # the rest of the name, which tells one site or sensor from another
    continued: tuple[str, ...] = ()  # the columns in which its record goes on


@dataclass(frozen=True)
class Sensor:
    """The columns of one thermometer: its readings or daily means, or its daily extremes, or both."""

    mean: Channel | None
    minimum: Channel | None = None
    maximum: Channel | None = None
    site: str = field(default="", kw_only=True)  # if the columns' names give it

    @property
    def channels(self) -> list[Channel]:
        return [channel for channel in (self.mean, self.minimum, self.maximum) if channel]


def unit_of(text: str) -> str | None:
    """ "C", "F" or "K" for a unit such as "°F", "deg C" or "degrees_Celsius"."""
    words = [word for word in _words(text) if word not in _DEGREES]
    return _UNITS.get(words[0].removeprefix("o")) if len(words) == 1 else None


def statistic_of(text: str) -> str | None:
    if text.isdigit():
        return STATISTIC_CODES.get(int(text))
    return next((_STATISTICS[word] for word in _words(text) if word in _STATISTICS), None)


def medium_of(name: str) -> str | None:
    """ "water" or "air" for a name, such as a file's or a site's, that says one of them."""
    media = {_MEDIA[word] for word in _words(name) if word in ("water", "air", "baro")}
    return media.pop() if len(media) == 1 else None


def has_weather(columns: Iterable[str]) -> bool:
    return any(_WEATHER.intersection(name_words(column)[:2]) for column in columns)


def is_version(label: str) -> bool:
    """Whether a label tells one state of a record from another, and not one site from another."""
    return bool(_VERSIONS.intersection(label.split()))


def may_be_on_the_bank(channel: Channel) -> bool:
    """Whether it is named after a recorder or a dry place, and not by the label that a user gave a HOBO."""
    return not channel.medium and "LBL:" not in channel.column and bool(_ON_THE_BANK.fullmatch(channel.label))


def is_about(column: str) -> bool:
    """Whether a column holds flags, remarks or the like."""
    return bool((ABOUT_WORDS - {"code", "id"}).intersection(_words(column)))


def may_part_rows(column: str) -> bool:
    """Whether a column's labels may be of places, and not of flags, seasons or the people who measured."""
    words = set(_words(column))
    is_id = words & {"id", "code", "depth"} and not is_about(column) and not channel(column)
    return not words & _OF_A_VISIT and bool(may_be_a_site(column) or is_id)


def is_place(name: str) -> bool:
    return bool(_PLACE_WORDS.intersection(name_words(name)) or re.fullmatch(r"X?\d+", name))


def says_temperature(text: str) -> bool:
    return bool(_TEMPERATURE.intersection(_words(text)) - {"t", "tmp"})


def why_not_read(column: str, medium: str) -> str:
    if found := channel(column):
        return f"{found.medium if found.medium not in (None, medium) else 'another'} temperature"
    return f"not {medium} temperature itself" if says_temperature(column) else "not named as a temperature"


def is_measure(column: str) -> bool:
    """Whether a column holds temperatures or times of day."""
    return bool(channel(column) or {"time", "hour", "hr", "minute"}.intersection(_words(column)))


def channel(column: str, unit: str = "") -> Channel | None:
    """What a name says of its temperatures; None if it does not name a temperature."""
    if not unit and re.fullmatch(r"X?[1-9]\d*", column):
        return None
    name = re.sub(r"(LGR|SEN) S/N: ?\d*|LBL:", "", tidy(column), flags=re.I)
    name = _OF_AIR.sub(" air temp ", name)
    words = _words(name)
    # A logger's label is the user's own name for it, and may have any word.
    about = ABOUT_WORDS.intersection(_words(re.sub(r"(?i)S/N|LBL:(?! ?soil).*", "", column)))
    if not _may_be_a_place(words, about) or _NOT_A_READING.search(" ".join(words)):
        return None
    if codes := [word for word in words if word in _PARAMETERS]:
        medium, coded_unit = _PARAMETERS[codes[-1]]
        after = words[words.index(codes[-1]) + 1 :]
        return Channel(column, medium, statistic_of(after[0]) if after else None, coded_unit)
    stated = unit_of(unit) or _stated_unit(words)
    known = {*_STATISTICS, *_MEDIA, *_DEGREES, *_TEMPERATURE, *_FILLER}
    rest = [word for word in words if word not in known and (not stated or _UNITS.get(word) != stated)]
    if stated and words.count(stated.lower()) > 1 and words[0] == stated.lower():  # the site of "C (°C)"
        rest.insert(0, words[0])
    is_named = bool(_TEMPERATURE.intersection(words) - {"t"}) or (bool(stated) and "deg" in words)
    is_named |= {"water", "t"} <= set(words)
    is_bare = not rest and bool((set(words) - _FILLER - {"stream", "river"}) or stated)
    if not (is_named or is_bare or unit_of(unit)):
        return None
    media_words = _MEDIA.keys() - {"stream", "river"} if is_named else {"air"}  # not "Cold Water Creek"
    media = [_MEDIA[word] for word in words if word in _MEDIA and (not rest or word in media_words)]
    return Channel(column, media[0] if media else None, statistic_of(name), stated, " ".join(rest))


def may_be_a_site(column: str, unit: str = "") -> bool:
    """Whether a column of a wide table may be named after a site, and not after another quantity."""
    if _IN_OTHER_UNIT.search(tidy(f"{column} ({unit})")):
        return False
    if re.fullmatch(r"X?\d+", column) and not re.fullmatch(r"000\d\d", column):
        return True
    words = [part for word in name_words(column) for part in (_GLUED.findall(word) or [[word]])[0]]
    if not words or words in (["x"], ["y"], ["no"]) or column.lower().startswith(("column ", "unnamed")):
        return False
    if any(re.fullmatch(r"00\d{3}", word) for word in words[1:]):  # another USGS parameter
        return False
    return _may_be_a_place(words, _NOT_A_SITE.intersection(words))


def _may_be_a_place(words: list[str], doubtful: frozenset[str]) -> bool:
    """ "N Fork" and "Snow Creek" are places, though "temp_n" and "snow" are not."""
    return not doubtful or (doubtful <= _ALSO_IN_PLACES and bool(_PLACE_WORDS.intersection(words)))


def _words(name: str) -> list[str]:
    """The words of a name, with "WTemp", "TMAX" and "watertempc" taken apart."""
    words = []
    name = re.sub(r"(?i)h2o", " water ", name)
    for word in name_words(re.sub(r"Â?[°\ufffd]|\*(?=[CF]\b)", " deg ", tidy(name))):
        pieces = _PIECE.findall(word)
        if word in _SHORT:
            words += _SHORT[word].split()
        elif word == "fair":  # Fair Oaks is not the air in °F
            words.append(word)
        elif "".join(pieces) == word and (max(map(len, pieces)) > 2 or word in ("tc", "tf")):
            words += pieces
        elif glued := _GLUED.fullmatch(word):
            words += [glued[1], *_words(glued[2])]
        else:
            words.append(word)
    if words == ["temp", "w"]:  # as California's CDEC writes it
        words.reverse()
    return ["water" if one == "w" and other in _TEMPERATURE else one for one, other in pairwise([*words, ""])]


def _stated_unit(words: list[str]) -> str | None:
    """A letter is a unit only after a word such as "deg" or "temp": "Site F" is not in Fahrenheit."""
    leads = {*_DEGREES, *_TEMPERATURE, *_STATISTICS, "water", "air", "in"}
    for before, word in pairwise(["", *words]):
        if word in _UNITS and (len(word) > 1 or before in leads):
            return _UNITS[word]
    if len(words) > 2 and _TEMPERATURE.intersection(words[:-1]):
        return _UNITS.get(words[-1])
    return None
