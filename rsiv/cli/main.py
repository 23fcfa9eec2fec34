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
from rsiv.files import written_whole
from rsiv.options import Options, schema

ROLES = ["outcome", "group", "saturation", "offer", "takeup"]
METHOD = [
    *("estimator", "basis", "design", "zero_saturation", "saturation_probs"),
    *("vcov", "bootstrap_draws", "seed", "level"),
]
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
    entries = schema("study")["properties"]
    reading = [key for key, entry in entries.items() if entry.get("stage") in ("read", "select")]
    reading = [key for key in reading if key not in ["data", *ROLES]]
    for one, needed, method in ((fit, 5, METHOD), (itt, 4, ["weights", "level"])):
        one.add_argument("data", metavar="FILE", help=FILE_HELP)
        columns = one.add_argument_group("columns")
        add_flags(columns, "study", ROLES[:needed], required=True)
        add_flags(columns, "study", ROLES[needed:])
        add_flags(one.add_argument_group("method"), "study", method)
        add_flags(one.add_argument_group("reading the file"), "study", reading)
    add_flags(power, "power", schema("power")["properties"])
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


def _estimate(command: str, given: Options) -> None:
    form, figure = given.pop("format"), given.pop("figure")
    if figure and figure.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise RsivError(f"--figure {figure}: the name must end in .png, .pdf or .svg.")
    options = options_from(given, "power" if command == "power" else "study")
    result: Any = getattr(rsiv, command)(**options)
    if figure:
        from rsiv.render.figures.style import save

        with written_whole(figure) as partial:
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
