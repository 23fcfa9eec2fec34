import inspect
import io

import pandas as pd
import pytest
from helpers import FLAGS, ROLES, command, fit

import rsiv
from rsiv.cli.main import OPTIONS, main


@pytest.fixture
def path(people, tmp_path):
    people.to_csv(tmp_path / "my data.csv")
    return str(tmp_path / "my data.csv")


def table(text):
    return pd.read_csv(io.StringIO(text), engine="pyarrow")


def test_csv_is_tidy_at_full_precision_and_nothing_else(path):
    done = command("fit", path, *FLAGS, "--format", "csv", "--design", "complete")
    pd.testing.assert_frame_equal(
        table(done.stdout), fit(path, design="complete").tidy(), check_exact=True
    )
    assert "warning: The offer counts contradict" in done.stderr


def test_errors_have_no_traceback(path, capsys):
    assert main(["fit", path, *FLAGS[1:], "--outcome", "yy"]) == 1
    refusal = f"error: {path}: there is no column 'yy'. Did you mean 'y'?\n"
    assert capsys.readouterr() == ("", refusal)


def test_flags_take_maps_lists_and_numbers(people, path, capsys):
    people.assign(z=2 - people.z, y=people.y.mask(people.index < 3, -99)).to_csv(path)
    flags = [
        "--offer-codes",
        "{1: 1, 2: 0}",
        "--missing-values",
        "-99",
        "?",
        "--drop-missing",
        "[group, offer]",
        "--level",
        "0.9",
        "--drop-reassigned",
    ]
    assert main(["fit", path, *FLAGS, *flags, "--format=csv"]) == 0
    expected = fit(
        people.assign(y=people.y.mask(people.index < 3)), level=0.9, drop_reassigned=True
    )
    pd.testing.assert_frame_equal(table(capsys.readouterr().out), expected.tidy())


def test_itt_and_power_equal_the_api(path, tmp_path, capsys):
    assert main(["itt", path, *FLAGS, "--weights=people", "--format=csv"]) == 0
    pd.testing.assert_frame_equal(
        table(capsys.readouterr().out), rsiv.itt(path, **ROLES, weights="people").tidy()
    )
    plan = "--groups 60 --group-size 20 --saturations 0,.3,0.7 --takeup 0.5 --replications 200"
    assert main(["power", *plan.split(), "--format=csv", f"--figure={tmp_path}/a.pdf"]) == 0
    expected = rsiv.power(
        groups=60, group_size=20, saturations=[0, 0.3, 0.7], takeup=0.5, replications=200
    )
    pd.testing.assert_frame_equal(
        table(capsys.readouterr().out), expected.tidy(), check_dtype=False
    )
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(("form", "text"), [("text", "delta_c"), ("latex", r"$\delta^{c}$ &")])
def test_text_and_latex(path, capsys, form, text):
    assert main(["fit", path, *FLAGS, "--format", form]) == 0
    assert text in capsys.readouterr().out


@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_is_a_flag_and_a_key_with_one_default(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    help_text = capsys.readouterr().out
    for option in inspect.signature(getattr(rsiv, name)).parameters.values():
        if option.name not in ("data", "reading"):
            assert f"--{option.name.replace('_', '-')}" in help_text
            assert option.name in OPTIONS[name].schema()["properties"]
            declared = getattr(OPTIONS[name], option.name, None)
            assert option.default in (declared, option.empty, None if declared == () else declared)


def test_init_never_overwrites(tmp_path, capsys):
    (tmp_path / "study.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("study.yaml", "mine")
    ]


def test_a_result_is_a_table_in_a_notebook(people):
    page = fit(people.rename(columns={"y": "<i>"}), outcome="<i>")._repr_html_()
    assert page.count("<tr>") == 9
    assert "&lt;i&gt;" in page
