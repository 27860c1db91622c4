"""Exact numbers as text."""

import re
from decimal import Decimal
from fractions import Fraction

from residual_dp.core.errors import InputError

MAX_CHARACTERS = 1000
MAX_EXPONENT = 400

_NUMBER = re.compile(
    r"[+-]?(?:\d+/(?P<below>\d+)|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE](?P<power>[+-]?\d+))?)", re.ASCII
)

Numeric = Fraction | Decimal | int | float | str


class NumberLimitError(InputError):
    """A number is too long or its exponent too large to compute with."""


def parse_number(text: str, longest: int = MAX_CHARACTERS) -> Fraction:
    """The exact value of a decimal or a ratio, so that `0.1` is one tenth. Spec: WIRE-2."""
    if len(text) > longest:
        raise NumberLimitError(f"a number may have at most {longest} characters")
    whole, _, part = text.partition(".")
    if len(text) < 100 and text.isascii() and (whole + part).isdigit():  # Most numbers, at twice the speed.
        return Fraction(int(whole + part), 10 ** len(part))
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise InputError(f"{text[:40]!r} is not a number: write a decimal (0.25) or a ratio (1/4)")
    if match["power"] and not -MAX_EXPONENT <= Decimal(match["power"]) <= MAX_EXPONENT:
        raise NumberLimitError(f"the exponent of {text[:40]!r} is beyond ±{MAX_EXPONENT}")
    # Decimal converts digits without the limit that `int` and `str` put on their count.
    if not match["below"]:
        return Fraction(Decimal(text))
    above, below = (int(Decimal(part)) for part in text.split("/"))
    if below == 0:
        raise InputError(f"{text[:40]!r} has a zero denominator")
    return Fraction(above, below)


def as_number(value: Numeric) -> Fraction:
    """A caller's number, exactly as typed. Text may end in `%`; a float is read as the decimal it prints."""
    if isinstance(value, Fraction):
        return value
    text = str(value).strip()
    return parse_number(text[:-1].rstrip()) / 100 if text.endswith("%") else parse_number(text)


def format_ratio(value: Fraction) -> str:
    """A whole number, or a ratio in lowest terms."""
    above = str(Decimal(value.numerator))
    return above if value.denominator == 1 else f"{above}/{Decimal(value.denominator)}"


def format_number(value: Fraction) -> str:
    """A plain decimal where one is exact, as it is for everything on the grid, and a ratio otherwise."""
    if value.denominator == 1:
        return format_ratio(value)
    places = value.denominator.bit_length()
    scaled, rest = divmod(abs(value.numerator) * 10**places, value.denominator)
    if rest:
        return format_ratio(value)
    digits = str(Decimal(scaled)).rjust(places + 1, "0")
    return "-" * (value.numerator < 0) + f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")
