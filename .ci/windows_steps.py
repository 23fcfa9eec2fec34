"""What check-windows does once Wine is ready: the same commands on Windows and on Linux."""

import filecmp
import io
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

BASE_PYTHON = sys.argv[1]
PYTHON = ["env", "-u", "PYTHONPATH", "wine", "env/Scripts/python.exe"]
WINDOWS = Path("demo")
LINUX = Path(sys.argv[2], "demo")
COLUMNS = ["--outcome=earnings", "--group=village", "--saturation=saturation", "--offer=offer"]
HOLD_OPEN = "import sys; file = open(sys.argv[1]); print(flush=True); input()"


def call(*line: object, status: int = 0) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in line]
    print(*words, flush=True)
    done = subprocess.run(
        words, input="", capture_output=True, encoding="cp1252", errors="replace", timeout=600
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def on_windows(*arguments: object, status: int = 0) -> subprocess.CompletedProcess[str]:
    return call(*PYTHON, "-m", "rsiv", *arguments, status=status)


def on_linux(*arguments: object) -> subprocess.CompletedProcess[str]:
    return call(sys.executable, "-m", "rsiv", *arguments)


def assert_close(one: pd.DataFrame, other: pd.DataFrame) -> None:
    pd.testing.assert_frame_equal(one, other, rtol=0, atol=1e-9)


def edit(old: str, new: str) -> None:
    for folder in (WINDOWS, LINUX):
        text = (folder / "study.yaml").read_text("utf-8")
        assert old in text
        (folder / "study.yaml").write_text(text.replace(old, new), "utf-8")


def build_and_compare() -> None:
    on_windows("run", WINDOWS)
    on_linux("run", LINUX)
    made = {path.relative_to(LINUX) for path in LINUX.glob("results/**/*")}
    assert made == {path.relative_to(WINDOWS) for path in WINDOWS.glob("results/**/*")}
    for path in LINUX.glob("results/study/*.parquet"):
        assert_close(pd.read_parquet(path), pd.read_parquet(WINDOWS / path.relative_to(LINUX)))


def check_command(command: str, *flags: str) -> None:
    flags = (*COLUMNS, *flags)
    assert "earnings" in on_windows(command, WINDOWS / "synthetic.csv", *flags).stdout
    ours = on_windows(command, WINDOWS / "synthetic.csv", *flags, "--format=csv").stdout
    theirs = on_linux(command, LINUX / "synthetic.csv", *flags, "--format=csv").stdout
    assert_close(pd.read_csv(io.StringIO(ours)), pd.read_csv(io.StringIO(theirs)))


def check_open_file() -> None:
    """The study has been edited, so the run would replace the file."""
    table = min(WINDOWS.glob("results/study/tables/*.csv"))
    before = set(WINDOWS.glob("results/study/*/*"))
    line = [*PYTHON, "-c", HOLD_OPEN, str(table)]
    pipe = subprocess.PIPE
    with subprocess.Popen(line, stdin=pipe, stdout=pipe, stderr=pipe) as other_program:
        assert other_program.stdout
        other_program.stdout.readline()
        said = on_windows("run", WINDOWS, status=1).stderr
        other_program.communicate(b"\n")
    assert f"{table.name} is open in another program" in said, said
    assert set(WINDOWS.glob("results/study/*/*")) == before


def check_draw() -> None:
    people = pd.read_csv(LINUX / "synthetic.csv")
    people[["village", "region"]].to_csv("roster.csv", index_label="id")
    flags = ["--group=village", "--person=id", "--strata=region", "--seed=1"]
    draw = ["assign", "roster.csv", *flags, "--saturations", 0, 0.25, 0.75]
    on_windows(*draw, "--out=trial")
    on_linux(*draw, f"--out={LINUX.with_name('trial')}")
    assert filecmp.cmp("trial/assignment.csv", LINUX.with_name("trial") / "assignment.csv", False)
    on_windows("run", "trial")


def check_export() -> None:
    on_windows("export", WINDOWS, "--out=package", "--with-data")
    for name in ("README.md", "données.dta.zip", "check/check.R", "results/study/report.html"):
        assert Path("package", name).stat().st_size


def check_long_path() -> None:
    deep = Path("x" * 150)
    deep.mkdir()
    for name in ("study.yaml", "données.dta.zip"):
        shutil.copy(WINDOWS / name, deep)
    assert "shorter path" in on_windows("run", deep, status=1).stderr


call("wine", BASE_PYTHON, "-m", "venv", "--without-pip", "--system-site-packages", "env")
on_windows("init", WINDOWS)
on_linux("init", LINUX)
build_and_compare()
assert "Everything is up to date" in on_windows("run", WINDOWS).stderr

# A zipped Stata file, an outcome with the name of a device, and a label beyond the code page.
for study in (WINDOWS, LINUX):
    people = pd.read_csv(study / "synthetic.csv")
    people.assign(aux=people.savings + 1).to_stata(study / "données.dta.zip", write_index=False)
edit("data: synthetic.csv", "data: données.dta.zip")
edit("outcome: [earnings,", "outcome: [aux, earnings,")
edit("High earnings", "Élevé ≥ γ")
check_open_file()
build_and_compare()
assert not list(WINDOWS.glob("personal_data/**/.partial-*"))

check_command("fit", "--takeup=takeup")
check_command("itt", "--adjust=base_earnings")
check_draw()
check_export()
check_long_path()
print("Under Wine, rsiv gave the results of Linux.")
