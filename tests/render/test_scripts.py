"""Labels in any script."""

import re
import shutil
import subprocess
import unicodedata

import matplotlib
import pandas as pd
import pytest
from helpers import OFFER_ROLES, itt, run_study

from rsiv.render.figures import fonts
from rsiv.render.tables.formats import as_latex
from rsiv.render.tables.table import Table
from rsiv.render.text import PDFLATEX_LETTERS

ARABIC = "الدخل"


def latex_of(*labels):
    return as_latex(Table("", ["", ""], [[label, "1"] for label in labels], pd.DataFrame()))


def has_file(name):
    return shutil.which("kpsewhich") and subprocess.run(["kpsewhich", name]).returncode == 0


def compiled(engine, preamble, table, folder):
    if not shutil.which(engine):
        pytest.skip(f"{engine} is not installed")
    (folder / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs,graphicx,longtable}}{preamble}"
        rf"\begin{{document}}{table}\end{{document}}"
    )
    line = [engine, "-interaction=nonstopmode", "all"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, re.findall(r"^!.*\n.*", done.stdout, re.M)
    return (folder / "all.log").read_text(errors="replace")


def test_every_letter_that_is_taken_for_pdflatex_compiles(tmp_path):
    letters = re.findall(f"[{PDFLATEX_LETTERS}]", "".join(map(chr, range(0x3000))))
    plain = [f"a{letter}b" for letter in letters if "fontenc" not in latex_of(letter)]
    assert len(plain) > 400
    assert latex_of(*plain).startswith(r"% Needs \usepackage{booktabs")
    compiled("pdflatex", "", latex_of(*plain), tmp_path)
    with_t1 = latex_of(*letters)
    assert with_t1.startswith(r"% Needs \usepackage[T1]{fontenc}")
    compiled("pdflatex", r"\usepackage[T1]{fontenc}", with_t1, tmp_path)


@pytest.mark.parametrize("label", ["Thu nhập", "Pay (₵)", "收入", "Доход", "x ∴ y"])
def test_other_letters_stay_and_the_first_line_names_the_engine(label):
    table = latex_of(label)
    assert table.startswith("% Needs XeLaTeX or LuaLaTeX")
    assert f"{label} & 1" in table


def test_that_engine_sets_vietnamese(tmp_path):
    log = compiled("xelatex", r"\usepackage{fontspec}", latex_of("Thu nhập, 5% é γ"), tmp_path)
    assert "Missing character" not in log


@pytest.mark.parametrize(
    ("label", "font"), [(ARABIC, "Noto Naskh Arabic"), ("आय", "Noto Serif Devanagari")]
)
def test_the_lines_that_a_table_gives_set_its_script(label, font, tmp_path):
    if font not in {one.family for one in fonts._installed()} or not has_file("luaotfload.sty"):
        pytest.skip(f"{font} or LuaLaTeX is not installed")
    table = latex_of(label)
    assert table.startswith("% Needs LuaLaTeX and these lines")
    preamble = "".join(re.findall(r"^% (\\.*)", table, re.M)).replace("FONT", font)
    assert "Missing character" not in compiled("lualatex", preamble, table, tmp_path)
    subprocess.run(["pdftotext", "all.pdf"], cwd=tmp_path, check=True)
    # Poppler reads letters by their places, so it has them in order only if they were set so.
    assert label in unicodedata.normalize("NFKC", (tmp_path / "all.txt").read_text())


def test_chinese_and_korean_need_no_font_in_the_pdf(people, tmp_path):
    label = "收入 소득"
    if fonts.fonts_for(label).lacking or not shutil.which("pdffonts"):
        pytest.skip("Noto CJK or Poppler is not installed")
    figure = itt(people.rename(columns={"y": label}), outcome=label).plot()
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(tmp_path / "figure.pdf")
    done = subprocess.run(["pdffonts", tmp_path / "figure.pdf"], capture_output=True, text=True)
    assert "rsiv" in done.stdout and "CJK" not in done.stdout and not done.stderr


@pytest.mark.skipif(not fonts.JOINS_LETTERS, reason="this matplotlib cannot set Arabic")
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_font_is_found(people, tmp_path):
    label = f"{ARABIC} ₵ ập"
    figure = itt(people.rename(columns={"y": label}), outcome=label).plot()
    figure.savefig(tmp_path / "figure.pdf")  # matplotlib warns of each letter that it lacks
    assert len(figure.axes[0].yaxis.label.get_fontfamily()) > len(fonts.FAMILIES)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_without_a_font_the_warning_has_the_label_and_the_cure(people, tmp_path):
    label = "Income \U00016fe4"
    if not fonts.fonts_for(label).lacking:
        pytest.skip("this machine has a font even for Khitan")
    with pytest.warns(UserWarning, match="cannot show the label 'Income.*Install a font"):
        itt(people.rename(columns={"y": label}), outcome=label).plot()
    people.assign(other=people.y + 1).to_csv(tmp_path / "data.csv", index=False)
    study = OFFER_ROLES | {"data": "data.csv", "analyses": ["itt"], "outcome": ["y", "other"]}
    said = run_study(tmp_path, study | {"labels": {"y": label, "other": "Thu nhập ₵"}})
    assert re.findall("cannot show the label '(\\w+)", said) == ["Income"]
