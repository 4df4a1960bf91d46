"""What crews call their columns, and the words that they write in them, as patterns.

Names are compared in lower case, without spaces or punctuation.
"""

from __future__ import annotations

import re

from fielddata.numerals import MISSING

_N = "(total|tot)?(n|no|num|number)?(of)?(fish)?"
_ORIGIN = "(wild|natural|hatchery)?"
_LENGTH_UNIT = "(in)?(mm|cm|in|inch|inches|millimet(er|re)s)?"
_FLOW_UNIT = "(cfs|cms|cumecs|m3s|m3|ft3s|m³s|ft³s)?"
BOOKKEEPING = ".*(ent(ry|ered)|qa|qc|modif|updat|upload|creat|edit|export)"  # its dates are not the catch's

# For each role, patterns from the surest to the least sure.
ROLES: dict[str, tuple[str, ...]] = {
    "date": (
        "(sample|sampling|catch|capture|collection|visit|check|trap|event|survey)?date(time)?",
        "(trap)?visittime(end)?|timestamp|date(of)?(sampled?|checked|caught|collected|captured?|catch|fished)",
        "(trap)?(end|stop|pull|lift)date(time)?|date(end|pulled)",
        "week(start|end|begin|commenc|of)(ing|ning)?(date)?|(trap)?startdate",
        f"(?!{BOOKKEEPING})(.*date|date.*)",
    ),
    "start": (
        "(trap|stratum|strata|period|sample|week)?(start|begin|from|first)(date(time)?|day)?|date(start|from|set)",
        "(trap)?(setdate(time)?|visittimestart)",
    ),
    "end": (
        "(trap|stratum|strata|period|sample|week)?(end|stop|to|last)(date(time)?|day)?|date(end|to|pulled|checked)",
        "(trap)?((pull|lift|check)date(time)?|visittimeend)",
    ),
    "trial_date": (
        "(release|trial|test)date(time)?|date(of)?(released?|trial)",
        "(mark|marking)date(time)?|date(of)?marked",
        "releasetime|(1st|first)day.*",
    ),
    "week": (
        "(j|julian|stat|statistical|calendar|iso|sample)?(week|wk)(no|num|number|ofyear)?",
        "stratum|strata",
    ),
    "year": ("(calendar|trap|catch|sample|run|migration|outmigration)?(year|yr)|wateryear|wy|season",),
    "month": ("month|mo|mon",),
    "day": ("day|dayofmonth",),
    "day_of_year": ("doy|dayofyear|yday|julian(day|date)?|j(day|date)|ordinal(day|date)",),
    "count": (
        f"u2|{_N}unmarked(fish)?(catch|caught|count|captured)?|(catch|count)unmarked|(maiden|new)(catch|fish)"
        "|maiden",
        "(daily|weekly|total|raw|fish)?(count|catch)(total|n|fish)?|n|nfish",
        f"{_N}(caught|captured|captures|trapped)|(number|num|no|total)(of)?(fish)?|fish|quantity|qty|tally",
    ),
    "plus_count": (f"plus(count)?|{_N}(unmeasured|notmeasured)(count)?",),
    "length": (
        f"(mean|avg|average)?(forklength|forklen|fork|fl|flength){_LENGTH_UNIT}(mean|avg)?",
        f"(mean|avg|average|event|fish)?(length|len){_LENGTH_UNIT}",
    ),
    "weight": ("(mean|avg|average|event|fish)?(wet)?(weight|mass|wt)(in)?(g|grams)?",),
    "released": (
        f"n1|{_N}{_ORIGIN}(marked|marks)?(fish)?released{_ORIGIN}|releases?(n|count|number|size)|releases",
        f"{_N}(marked|marks|tagged)(fish)?|{_N}release",
    ),
    "recaptured": (
        f"m2|{_N}{_ORIGIN}(marked|marks|fish)?(recaptured|recaptures?|recaps?|recovered|recoveries)"
        f"(n|count)?{_ORIGIN}",
    ),
    "release_id": ("(release|trial|markgroup|releasegroup)(id|code)|trial(no|number)?",),
    "flow": (
        f"(mean|daily|avg|average|release|river|stream)*(discharge|flow){_FLOW_UNIT}|q{_FLOW_UNIT}|cfs|cms",
        r".*00060(00003)?",
    ),
    "effort": (
        "(total|trap)?(hours|hrs)(fished|fishing|sampled|operated|run)?|(trap|fishing|sampl(e|ing))(hours|hrs)",
        "((fishing|trap|sampling)?effort|timefished|(fishing|soak)time|duration)(in)?(h|hrs?|hours|days)?",
        "(prop(ortion)?|frac(tion)?|pct|percent)(of)?((day|time)?(fished|sampled|operat.*)|day)"
        "|(days|nights)(fished|sampled|operated)|sampfrac",
    ),
    "cone": ("cone(setting|fraction)?|(in)?halfcone(configuration)?",),
    "estimated": ("(is)?(interp|interpolated|imputed|estimated|infilled)(flag|row)?",),
    "capture": (
        "(capture|catch|mark|record|event)(type|status)(name|code)?|disposition.*|isrecap(ture)?|cmr",
    ),
    "tag": ("(pit)?tag(code|id|no|number)|pit(tag|code)",),
    "row_id": ("catch(raw|row)?id|(fish|record|row)id",),
    "notes": ("notes?|comments?|remarks?",),
    # Columns whose values part the fish into groups.
    "trap": (
        "subsite(name)?|trap(id|name|code|no|number)?|station(code|name|id)?",
        "gear(type|id)?|traptype|(trap|event)?site(name|id|code)?(value)?|(trap)?location",
        "(stream|river|creek|trib(utary)?|watershed|basin|waterbody)(name|id|code)?",
    ),
    "species": (
        "(species)?commonname|(fish|event)?species(name|code|id)?|spp?(code|name)?|tax(a|on)(id|name)?|scientificname",
        "organism(code)?|srr(code|verbose)?|speciesrunrear(type)?",
    ),
    "run": ("(final|(at)?capture|fws|lad)?(run|race)(name|type|designation)?",),
    "origin": (
        "(marked|release)?(fish)?origin|rear(ing)?(type)?(name|code)?",
        "(adipose|ad|fin)(clip|clipped|fin)?|clip(ped)?|hatchery|wild|mark(ed|type)?",
    ),
    "stage": ("(marked)?(life)?stage(released)?|lifehistory|age(class)?",),
}
GROUPS = {"species": "species", "trap": "traps", "run": "runs", "origin": "origins", "stage": "life stages"}

YES = r"true|t|yes|y|-?1([.,]0+)?|x"
NO = r"false|f|no|n|0([.,]0+)?"
UNKNOWN = "|".join(map(re.escape, sorted(MISSING))) + "|n/p|unk(nown)?|not (recorded|provided|applicable).*"
NO_SIZE = rf"0([.,]0+)?|{UNKNOWN}"
IDAHO_CODES = r"T[UD]|NT[DRST]?|R[EC]|YOY|B?BY|FRY|PR|DS"  # of what was done with a fish
ADULT = r"adult.*|kelt|jack"
NO_FISH = r"no (fish( caught)?|catch)"
DOWN_WORDS = (
    r"(trap |cone )?(was )?(down|out|off|pulled|raised|stopped( fishing)?"
    r"|closed|inactive|removed|nf|dnf|outage)"
    r"|.*\b(not|no|non|did ?n.t)[ -](fish(ing|ed)|operat|function|in service|set\b|running|trapping|sampl).*"
    r"|.*\b(not|did ?n.t) fish|.*\b(in|non)opera.*"
)

NOT_A_COUNT = (
    r".*(temp|turb|flow|discharge|depth|stage|gauge|veloc|rpm|rev|effic|pct|time|hour|year|length|weight).*"
    r"|x|column.*|unnamed.*"
)
