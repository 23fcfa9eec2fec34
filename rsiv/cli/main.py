"""The commands: fit, itt, power, init and run."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import rsiv
from rsiv.cli.flags import add_flags, options_from
from rsiv.console import spell_what_cannot_be_shown
from rsiv.errors import RsivError
from rsiv.files import atomic_write
from rsiv.settings.data import Selection, Source
from rsiv.settings.declare import Settings
from rsiv.settings.method import FitOptions, IttOptions
from rsiv.settings.planning import Plan

ROLES = ["outcome", "group", "saturation", "offer", "takeup"]
OPTIONS: dict[str, type[Settings]] = {"fit": FitOptions, "itt": IttOptions, "power": Plan}
FILE_HELP = "Stata, CSV or TSV (also gzipped), Parquet, Excel, SPSS or R data; a row per person."
EXAMPLES = {
    "fit": "fit data.dta --outcome y --group g --saturation s --offer z --takeup d",
    "itt": "itt data.csv --outcome y --group g --saturation s --offer z",
    "power": "power --groups 200 --group-size 40 --saturations 0 0.25 0.5 0.75 --takeup 0.5",
    "init": "init demo && rsiv run demo",
    "run": "run demo --profile slurm --account ACCOUNT --partition PARTITION",
}


def main(arguments: Sequence[str] | None = None) -> int:
    spell_what_cannot_be_shown()
    given = vars(build_parser().parse_args(arguments))
    try:
        match given.pop("command"):
            case "init":
                from rsiv.cli.scaffold import write_study_folder

                write_study_folder(given["folder"])
            case "run":
                return _run(given["folder"], given["snakemake"])
            case command:
                _estimate(command, given)
    except (RsivError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("rsiv", description=rsiv.__doc__)
    parser.add_argument("--version", action="version", version=f"rsiv {version('rsiv')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=f"example:\n  rsiv {EXAMPLES[name]}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or a new flag could break a script
        )

    fit = command("fit", "Estimate direct and spillover effects of treatment.")
    itt = command("itt", "Estimate effects of the offer; allows two-sided non-compliance.")
    power = command("power", "Compare candidate designs before an experiment is run.")
    reading = Source.schema()["properties"] | Selection.schema()["properties"]
    for one, kind, needed in ((fit, OPTIONS["fit"], 5), (itt, OPTIONS["itt"], 4)):
        one.add_argument("data", metavar="FILE", help=FILE_HELP)
        columns = one.add_argument_group("columns")
        add_flags(columns, kind, ROLES[:needed], required=True)
        add_flags(columns, kind, ROLES[needed:])
        others = [key for key in kind.schema()["properties"] if key not in ["data", *ROLES]]
        add_flags(one.add_argument_group("method"), kind, [k for k in others if k not in reading])
        add_flags(one.add_argument_group("the data"), kind, [k for k in others if k in reading])
    add_flags(power, Plan, Plan.schema()["properties"])
    for one in (fit, itt, power):
        output = one.add_argument_group("output")
        formats = ["text", "csv", "latex"]
        csv = "csv prints the numbers alone, at full precision; warnings go to standard error."
        output.add_argument("--format", choices=formats, default="text", help=csv)
        output.add_argument("--figure", type=Path, metavar="FILE", help="Save a .png or .pdf too.")

    init = command("init", "Make a folder with a commented study file and data to try it on.")
    run = command("run", "Build tables, figures and a report for each study file in a folder.")
    for one in (init, run):
        one.add_argument("folder", type=Path, metavar="DIR")
    run.add_argument(
        "snakemake",
        nargs=argparse.REMAINDER,
        help="Passed to Snakemake, like --dry-run or --cores 2. For SLURM, see the example.",
    )
    return parser


def _estimate(command: str, given: dict[str, Any]) -> None:
    form, figure = given.pop("format"), given.pop("figure")
    if figure and figure.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise RsivError(f"--figure {figure}: the name must end in .png, .pdf or .svg.")
    options = options_from(given, OPTIONS[command])
    result: Any = getattr(rsiv, command)(**options)
    if figure:
        from rsiv.render.figures.style import save

        with atomic_write(figure) as partial:
            save(result.plot(), partial, figure.suffix[1:].lower())
    if form == "csv":
        from rsiv.render.tables.table import as_csv

        sys.stdout.write(as_csv(result.tidy()))
        for kind in ("warning", "note"):
            for message in getattr(result, f"{kind}s", ()):
                print(f"{kind}: {message}", file=sys.stderr)
    else:
        print(result.summary().as_latex() if form == "latex" else result.summary())


def _run(folder: Path, arguments: list[str]) -> int:
    from rsiv.cli.launch import WORKFLOW, launch

    if not folder.is_dir():
        raise RsivError(f"{folder} is not a folder. `rsiv init` makes one with a study file.")
    return launch(WORKFLOW / "studies.smk", folder, arguments)
