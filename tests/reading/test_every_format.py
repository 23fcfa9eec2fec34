"""One random table gives the same values in every format, whatever the formula."""

import random
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from helpers import thorough

from rsiv.sample.people import clean_people
from rsiv.settings.data import Source, Variable

ROWS = 80
FORMULAS = 40
WRITERS = {
    "a.csv": lambda table, path: table.to_csv(path, index=False),
    "tablet.csv": lambda table, path: table.to_csv(path, date_format="%b %d, %Y %I:%M:%S %p"),
    "a.parquet": lambda table, path: table.to_parquet(path),
    "a.xlsx": lambda table, path: table.to_excel(path, index=False),
    "a.dta": lambda table, path: table.fillna({"word": ""}).to_stata(
        path, convert_dates={"began": "tc", "ended": "tc", "day": "td"}
    ),
    "a.sav": pyreadstat.write_sav,
    "a.xpt": pyreadstat.write_xport,
    "a.rds": lambda table, path: write_r(table, path),
}


def write_r(table, path):
    """With R's classes for times, which the library does not write."""
    since_1970 = {name: table[name] - pd.Timestamp(0) for name in ("began", "ended", "day")}
    numbers = {name: time.dt.total_seconds() for name, time in since_1970.items()}
    numbers["day"] /= 86400
    plain = table.assign(**numbers, word=table.word.astype("category"))
    converter = rdata.conversion.ConverterFromPythonToR()
    stored = converter.convert_to_r_data(plain)
    for name in numbers:
        vector = stored.object.value[list(plain).index(name)]
        classes = np.array(["Date"] if name == "day" else ["POSIXct", "POSIXt"])
        vector.attributes = converter.convert_to_r_attributes({"class": classes})
        vector.info.attributes = vector.info.object = True
    rdata.unparser.unparse_file(path, stored)


def random_table(rng):
    began = pd.Timestamp("2019-03-01") + pd.to_timedelta(rng.integers(2e6, size=ROWS), "s")
    table = pd.DataFrame(
        {
            "a": rng.integers(-2, 4, ROWS) / 2,
            "b": rng.integers(3, size=ROWS).astype(float),
            "word": rng.choice(["North", "South"], ROWS).astype(object),
            "began": began,
            "ended": began + pd.to_timedelta(rng.integers(2e5, size=ROWS), "s"),
            "day": began.normalize() - pd.to_timedelta(rng.integers(3, size=ROWS), "D"),
        }
    )
    table = table.mask(rng.random(table.shape) < 0.1)
    return table.assign(g=np.arange(ROWS) % 4, s=0.5, z=np.arange(ROWS) // 4 % 2)


def random_formula(rng, depth=3):
    def date():
        forms = ["began", "ended", "day", "max(began, day)", "min(ended, by=g)", "fill(began, day)"]
        return rng.choice(forms)

    def inner():
        return random_formula(rng, depth - 1)

    if not depth:
        constant = f'date("2019-03-{rng.randrange(1, 25):02}")'
        leaves = ["a", "b", "0", f"days({date()}, {date()})", f"days({constant}, {date()})"]
        leaves += [f"({date()} {rng.choice(['<', '==', '>='])} {constant})", f"missing({date()})"]
        return rng.choice([*leaves, '(word == "")', '(word != "North")'])
    forms = ["({} + {})", "({} * {})", "({} / {})", "ln({})", "({} > {})", "fill({}, {})"]
    forms += ["rowtotal({}, {})", "max({}, 1 * {})", "mean({}, by=word)", "cond({}, {}, 1)"]
    return rng.choice(forms).format(inner(), inner())


def prepared(data, derived):
    source = Source(data=data, group="g", saturation="s", offer="z", derived=derived)
    variables = [Variable(name, "number") for name in derived]
    people = clean_people(source, variables)
    return pd.DataFrame({one.name: people.values(one) for one in variables})


@pytest.mark.parametrize("seed", [0, thorough(1), thorough(2)])
def test_random_formulas(seed, tmp_path):
    table = random_table(np.random.default_rng(seed))
    rng = random.Random(seed)
    derived = {f"x{number}": random_formula(rng, number % 4) for number in range(FORMULAS)}
    derived["known"] = "days(began, ended) / b"
    expected = prepared(table, derived)
    known = (table.ended - table.began) / pd.Timedelta(days=1) / table.b
    np.testing.assert_allclose(expected.known, known.replace(np.inf, np.nan))
    assert not np.isinf(expected.to_numpy()).any()
    assert (expected.nunique() > 1).mean() > 0.5
    for name, write in WRITERS.items():
        with warnings.catch_warnings(action="ignore"):
            write(table, tmp_path / name)
        pd.testing.assert_frame_equal(prepared(tmp_path / name, derived), expected, obj=name)
