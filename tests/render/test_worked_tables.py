"""The three examples of docs/tables.md: built from the page, compiled, and held to statsmodels."""

import contextlib
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import ROOT, clustered, command
from statsmodels.stats.multitest import fdrcorrection_twostage

PAGE = (ROOT / "docs/tables.md").read_text("utf-8")
NAMES = ["arms", "controls", "baseline"]
OUTCOMES = ["income", "spending", "savings", "assets", "hours", "profit", "food", "school"]
BASELINE = ["age", "female", "members", "land"]
DUMMIES = {
    "cash": "Cash",
    "cash_spillover": "Cash spillover",
    "loan": "Loan",
    "loan_spillover": "Loan spillover",
}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worked")
    with contextlib.chdir(folder):
        for code in blocks("python"):
            exec(code, {})
    for name, study in zip(NAMES, blocks("yaml"), strict=True):
        (folder / f"{name}.yaml").write_text(study)
    done = command("run", folder, *(f"results/{name}/tables" for name in NAMES))
    assert done.returncode == 0 and "warning" not in done.stderr.lower(), done.stderr
    return folder


@pytest.fixture(scope="module")
def data(folder):
    data = pd.read_csv(folder / "households.csv")
    data["spillover"] = (1 - data.offer) * (data.saturation > 0)
    for arm in ("Cash", "Loan"):
        data[arm.lower()] = data.offer * (data.arm == arm)
        data[f"{arm.lower()}_spillover"] = data.spillover * (data.arm == arm)
    return data


def regress(data, outcome, regressors):
    return clustered(smf.ols(f"{outcome} ~ {' + '.join(regressors)}", data), data.village)


def printed(folder, name):
    """Its rows, less the last, which marks the data as synthetic."""
    latex = (folder / f"results/{name}/tables/{name}.tex").read_text()
    lines = [line for line in latex.splitlines() if not line.startswith(("%", r"\midrule"))]
    assert "Synthetic data" in lines.pop()
    plain = [re.sub(r"[$^{}]|\\\\", "", line) for line in lines]
    return [[cell.strip() for cell in line.split("&")] for line in plain]


def p(value):
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def sharpened(pvalues):
    """The least false discovery rate at which each is rejected, to three decimals."""
    levels = np.arange(0.0005, 1, 0.001)
    rejected = np.array([fdrcorrection_twostage(pvalues, q, method="bky")[0] for q in levels])
    rounded = np.where(rejected.any(axis=0), rejected.argmax(axis=0) / 1000, 1)
    return np.where(fdrcorrection_twostage(pvalues, 0.001, method="bky")[0], 0, rounded)


def test_two_arms_and_eight_outcomes(folder, data):
    fits = [regress(data, outcome, DUMMIES) for outcome in OUTCOMES]
    expected = []
    for dummy, label in DUMMIES.items():
        pvalues = [fit.pvalues[dummy] for fit in fits]
        stars = ["*" * sum(value < level for level in (0.1, 0.05, 0.01)) for value in pvalues]
        estimates = [f"{fit.params[dummy]:.3f}" for fit in fits]
        expected.append([label, *map("".join, zip(estimates, stars, strict=True))])
        expected.append(["", *(f"({fit.bse[dummy]:.3f})" for fit in fits)])
        expected.append(["", *(f"[{p(value)}]" for value in sharpened(pvalues))])
    expected += [
        ["Cash = Loan, p-value", *(p(fit.f_test("cash = loan").pvalue) for fit in fits)],
        ["Control mean", *(f"{fit.params.Intercept:.3f}" for fit in fits)],
        ["Households", *(f"{fit.nobs:,.0f}" for fit in fits)],
    ]
    assert printed(folder, "arms") == expected


def test_with_and_without_controls(folder, data):
    fits = [
        regress(data, outcome, ["offer", "spillover", *controls])
        for outcome in OUTCOMES[:3]
        for controls in ([], BASELINE)
    ]
    expected = []
    for dummy, label in {"offer": "Treated", "spillover": "Spillover"}.items():
        expected.append([label, *(f"{fit.params[dummy]:.3f}" for fit in fits)])
        expected.append(["", *(f"({fit.bse[dummy]:.3f})" for fit in fits)])
        expected.append(["", *(f"[{p(fit.pvalues[dummy])}]" for fit in fits)])
    expected += [
        ["Baseline controls", *3 * ["No", "Yes"]],
        [r"R\texttwosuperior", *(f"{fit.rsquared:.3f}" for fit in fits)],
        ["Households", *(f"{fit.nobs:,.0f}" for fit in fits)],
    ]
    assert printed(folder, "controls") == expected


def test_balance(folder, data):
    expected = []
    for column, label in zip(
        BASELINE, ["Age", "Female", "Household size", "Land (ha)"], strict=True
    ):
        arms = data.groupby("arm")[column].agg(["mean", "std"]).loc[["Control", "Cash", "Loan"]]
        fit = regress(data, column, DUMMIES)
        equal = fit.f_test(", ".join(DUMMIES)).pvalue
        expected.append([label, *map("{:.2f}".format, arms["mean"]), p(equal), f"{fit.nobs:,.0f}"])
        expected.append(["", *map("[{:.2f}]".format, arms["std"]), "", ""])
    assert printed(folder, "baseline") == expected


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_frames_compile_and_fit_the_page(folder):
    (folder / "paper.tex").write_text(
        r"\documentclass{article}\usepackage[margin=1in]{geometry}\usepackage{booktabs}"
        rf"\begin{{document}}{''.join(blocks('latex'))}\end{{document}}"
    )
    line = ["pdflatex", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-2000:]
    assert all(f"{name}.tex" in done.stdout.replace("\n", "") for name in NAMES)
