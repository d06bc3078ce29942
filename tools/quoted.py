"""Find the numbers in some prose that a notebook does not show."""

import re
from decimal import Decimal

NUMBER = r"(?<![\w.])(\d[\d,]*\.?\d*(?:e[+-]?\d+)?)"
NOT_RESULTS = (
    r"\]\([^)]*\)|https?://\S+|doi:\S+|`[^`]*`"  # addresses and code
    r"|(?i:figures?|fig\.|tables?|theorems?|sections?|eqs?\.)[\d.,()\s–-]*(?:(?:and|to) [\d.]+)?"
)
SCALES = {"%": (0, -2), "million": (0, 6), "billion": (0, 9), "": (0,)}


def _plain(text: str) -> str:
    text = text.replace("{,}", ",").replace("\\%", "%")
    text = re.sub(r"\s*\\(?:times|cdot)\s*10\^\{?(-?\d+)\}?", r"e\1", text)
    return re.sub(r",(?!\d{3}(?!\d))|(?<=\.\d),|(?<=\.\d\d),", " ", text)


def unsupported(prose: str, shown: str) -> list[str]:
    """The numbers of `prose` to which nothing in `shown` rounds. Plain counts are passed over."""
    known = {Decimal(n.replace(",", "")) for n in re.findall(NUMBER, _plain(shown))}
    quoted = re.findall(
        NUMBER + r"\$?\s*(%|million|billion|)", _plain(re.sub(NOT_RESULTS, " ", prose))
    )
    missing = []
    for digits, unit in quoted:
        if not unit and not re.search(r"[.,e]-?\d", digits):
            continue
        value = Decimal(digits.replace(",", ""))
        place = int((value if "." in digits[:-1] else value.normalize()).as_tuple().exponent)
        half = Decimal(5).scaleb((min(place, 0) if unit == "%" else place) - 1)
        if not any(abs(n.scaleb(-k) - value) <= half for n in known for k in SCALES[unit]):
            missing.append(f"{digits} {unit}".strip())
    return missing
