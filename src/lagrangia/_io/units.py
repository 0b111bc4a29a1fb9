"""Units in a table: a row of them under the header, or a currency or percent sign beside each number."""

import re
from collections.abc import Sequence

NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[\d.,' \N{NARROW NO-BREAK SPACE}]*(?:[eE][-+]?\d+)?")
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|KRW|kr|zł|Kč"
_CURRENCY = rf"[A-Z]{{0,2}}[$£¥¢\u20a0-\u20c0]|{_CODES}"
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+\N{{MINUS SIGN}}]?)(?P<before>{_CURRENCY})?\s*(?P<open>\()?(?P<number>{NUMERIC.pattern})"
    rf"(?(open)\))\s*(?(before)|(?P<after>{_CURRENCY}|%))"
)
_MISSING = {"", "na", "n/a", "nan", "null", "none", "?", "-", "#n/a", "inf", "-inf"}


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell like `-$5`, `5 €` or `5%`; any other cell as it is, without a unit.

    Accountants write a negative amount in parentheses.
    """
    is_enclosed = cell[:1] + cell[-1:] == "()"
    found = _WITH_UNIT.fullmatch(cell[1:-1] if is_enclosed else cell)
    if found is None:
        return cell, ""
    sign = "-" if is_enclosed or found["open"] else ""
    return sign + found["sign"] + found["number"].rstrip(), found["before"] or found["after"]


def is_amount(cell: str) -> bool:
    """Whether the cell looks like a number, with or without a unit."""
    return NUMERIC.fullmatch(split_unit(cell)[0]) is not None


def writes_a_point(unit: str | None) -> bool:
    """Where these currencies are at home, 1,234 is over a thousand."""
    return unit in ("$", "US$", "£", "¥")


def is_row_of_units(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a row has no number, and has text over one. Text like `n/a` marks a missing value instead."""
    pairs = zip(cells, below, strict=False)
    words = {cell.casefold() for cell, lower in pairs if is_amount(lower)} - _MISSING
    return bool(words) and not any(map(is_amount, cells))
