"""Words that tell a row of names from a title or from a row of units.

They only settle which row names the columns. No number is read differently because of them.
"""

import re

from htvopt.io.tables.cells.numbers import is_number

_NAME = re.compile(
    r"([a-z]\d*|id|no|point|site|station|name|east(ing)?|north(ing)?|lon(g|gitude)?|lat(itude)?"
    r"|depth|elev(ation)?|height|alt(itude)?|level|value|date|time(stamp)?|year|month|day"
    r"|temp(erature)?|pressure|weight|code|desc(ription)?|\w+_\w+)\b",
    re.IGNORECASE,
)
_REMARK = re.compile(r"note|comment|remark|desc|code|label|flag", re.IGNORECASE)
_PROSE = re.compile(r"of|in|at|[Tt]he|from|for|by|and|with|.*(://.*|:)")  # AT may be a name
_BRACKETED = re.compile(r"[(\[{<].*[)\]}>]")
_UNIT = re.compile(
    r"(?:[kcmµμunhdMG]?(?:m|g|s|l|L|Pa|W|V|A|Hz|S|J|N|bar|mol|Gal|T)|[CKFh%‰°-]|°\s?[CFNEW]"
    r"|(?i:ft|feet|foot|in|inch|mi|nmi|yd|lb|oz|psi|kts?|knots|mph|kph|pp[mbt]|psu|ntu|db|mb|masl"
    r"|(?:kilo|centi|milli)?met(?:er|re)s?|fathoms?|deg(?:rees?)?[ _]?\w*|rad|celsius|kelvin"
    r"|percent|pct|sec(?:onds?)?|min(?:utes?)?|hrs?|hours?|days?|dy|mo|mn|yrs?|years?|utc|gmt"
    r"|units?|volts?|counts?|usd|eur|y{2,4}\W?m.*|[dm]{2}\W[dm]{2}\W.*|hh:mm.*"
    r"|ts|rn|avg|smp|tot|max|std)"  # of Campbell's loggers
    r"|:?[-=_]{2,}:?"  # a rule under the names
    r"|\d+[sdn])"  # of the USGS's files
    r"(?:\^?-?[1-3²³])?"
)


def is_unit(cell: str) -> bool:
    text = cell.strip()
    if _BRACKETED.fullmatch(text) or _UNIT.fullmatch(text):
        return True
    factors = re.split(r"[/*·. ]", text)
    return len(factors) > 1 and any(
        map(_UNIT.fullmatch, factors[:1] + factors[-1:] * ("/" in text))
    )


def are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return 2 * sum(map(is_unit, filled)) >= len(filled) > 0


def are_customary_names(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return not is_prose(filled) and 2 * sum(bool(_NAME.match(c)) for c in filled) > len(filled)


def is_prose(cells: list[str]) -> bool:
    return any(_PROSE.fullmatch(cell.strip()) or is_number(cell) for cell in cells)


def names_remarks(cell: str) -> bool:
    return _REMARK.match(cell.strip()) is not None


def with_units_attached(cells: list[str], *, bare: bool) -> list[str]:
    """Words between blanks, with each unit in brackets (or `bare`) joined to its name."""
    names: list[str] = []
    for word in re.findall(r"[(\[][^)\]]*[)\]]|\S+", " ".join(cells)):
        if names and (_BRACKETED.fullmatch(word) or (bare and is_unit(word))):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
