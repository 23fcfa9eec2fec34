"""Telling a panel's wave from its name."""

import re

# Not birth_year or time_to_market, which describe a person.
WAVE = re.compile(
    r"((survey|svy|data|panel|interview|obs|calendar|time)[\W_]?)?(wave|round|time|period|year)"
    r"([\W_]?(id|n|no|nr|num|number|point|code))?|(.*[\W_])?(wave|round)",
    re.IGNORECASE,
)


def is_wave(name: str) -> bool:
    return bool(WAVE.fullmatch(name))
