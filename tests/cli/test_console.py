"""On a console without Greek letters, as on Windows."""

import io
import sys

import pytest
from helpers import FLAGS, experiment, fit

from rsiv.cli.main import main
from rsiv.wording.console import printable


def console(monkeypatch, name, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, name, stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("ascii", r"floor(n x s) - lambda, D-bar, C-hat, Sigma, caf\xe9 \u6751"),
        ("cp1252", r"floor(n × s) - lambda, D-bar, C-hat, Sigma, café \u6751"),
        ("utf-8", "⌊n × s⌋ − λ, D̄, Ĉ, Σ, café 村"),
    ],
)
def test_only_what_cannot_be_shown_is_spelled_out(monkeypatch, encoding, expected):
    console(monkeypatch, "stdout", encoding)
    assert printable("⌊n × s⌋ − λ, D̄, Ĉ, Σ, café 村") == expected


def test_the_command_spells_on_both_streams(monkeypatch, tmp_path):
    experiment(takeup=(0.05, 0.5)).to_csv(path := tmp_path / "data.csv")
    out, err = (console(monkeypatch, name, "ascii") for name in ("stdout", "stderr"))
    assert main(["fit", str(path), *FLAGS, "--design", "complete"]) == 0
    assert "alpha and gamma are the intercept" in out()
    assert main(["fit", str(path), *FLAGS, "--design", "complete", "--format", "csv"]) == 0
    assert "C-hat = 0" in err()
    assert "size x saturation" in err()
    assert not set("?\\") & set(out() + err())


def test_print_in_python(monkeypatch, people):
    result, out = fit(people), console(monkeypatch, "stdout", "cp1252")
    print(result, result.summary())
    assert out().count("alpha and gamma are the intercept") == 2
    assert "α and γ" in result.summary()
