"""The commands."""

import argparse
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import rsiv
from rsiv.cli.flags import LastValue, add_flags, options_from
from rsiv.errors import OUT_OF_MEMORY, RsivError
from rsiv.settings.data import Selection, Source
from rsiv.settings.declare import Settings
from rsiv.settings.method import FitOptions, IttOptions
from rsiv.settings.planning import Draw, Plan
from rsiv.storage.files import atomic_write
from rsiv.wording.console import spell_what_cannot_be_shown

ROLES = ["outcome", "group", "saturation", "offer", "takeup"]
REQUIRED_ROLES = {"fit": ROLES, "itt": [role for role in ROLES if role != "takeup"]}
OPTIONS: dict[str, type[Settings]] = {"fit": FitOptions, "itt": IttOptions, "power": Plan}
FILE_HELP = "Stata, CSV or TSV (also gzipped), Parquet, Excel, SPSS or R data; a row per person."
PURPOSES = {
    "fit": "Estimate direct and spillover effects of treatment.",
    "itt": "Estimate effects of the offer; allows two-sided non-compliance.",
    "power": "Compare candidate designs before an experiment is run.",
    "assign": "Draw saturations and offers from a roster.",
    "init": "Make a folder with a commented study file and data to try it on.",
    "run": "Build tables, figures and a report for each study file in a folder.",
    "export": "Write a folder's studies and results as a journal's replication package.",
}
EXAMPLES = {
    "fit": "fit data.dta --outcome y --group g --saturation s --offer z --takeup d",
    "itt": "itt data.csv --outcome y --group g --saturation s --offer z",
    "power": "power --groups 200 --group-size 40 --saturations 0 0.25 0.5 0.75 --takeup 0.5",
    "assign": "assign roster.dta --group village --person id --saturations 0 0.25 0.75 --seed 42 "
    "--out trial",
    "init": "init demo && rsiv run demo",
    "run": "run demo --profile slurm --account ACCOUNT --partition PARTITION",
    "export": "export demo --out package",
}


def main(arguments: Sequence[str] | None = None) -> int:
    spell_what_cannot_be_shown()
    parser = build_parser()
    given = vars(parser.parse_args(arguments))
    if given.get("data", "") is None:
        given["data"] = _file_after_strata(given, parser)
    try:
        match given.pop("command"):
            case "init":
                from rsiv.cli.scaffold import write_study_folder

                write_study_folder(given["folder"])
            case "assign":
                from rsiv.cli.draw_folder import write_draw

                folder = given.pop("out")
                with _signals_as_ctrl_c():
                    write_draw(Draw.checked(options_from(given, Draw)), folder)
            case "export":
                from rsiv.export.folder import export

                with _signals_as_ctrl_c():
                    export(given["folder"], given["out"], given["with_data"])
            case "run":
                return _run(given["folder"], given["snakemake"])
            case command:
                with _signals_as_ctrl_c():
                    _estimate(command, given)
    except (RsivError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print(f"error: {OUT_OF_MEMORY}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT  # as a shell reports it
    return 0


def _file_after_strata(given: dict[str, Any], parser: argparse.ArgumentParser) -> str:
    """In `--strata district FILE`, the list has taken the file."""
    for words in given.get("strata", ()):
        if len(words) > 1:
            return str(words.pop())
    parser.error(f"`rsiv {given['command']}` needs a FILE. Put it before the flags.")


@contextmanager
def _signals_as_ctrl_c() -> Iterator[None]:
    """Python then ends in order, and deletes any copy of the data. An ignored one stays ignored."""
    names = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    known = [getattr(signal, name) for name in names if hasattr(signal, name)]
    fatal = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("rsiv", description=rsiv.__doc__)
    parser.add_argument("--version", action="version", version=f"rsiv {version('rsiv')}")
    commands = parser.add_subparsers(dest="command", required=True)
    parsers = {
        command: commands.add_parser(
            command,
            help=purpose,
            description=purpose,
            epilog=f"example:\n  rsiv {EXAMPLES[command]}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or a new flag could break a script
        )
        for command, purpose in PURPOSES.items()
    }
    for command, required_roles in REQUIRED_ROLES.items():
        _add_estimation_flags(parsers[command], OPTIONS[command], required_roles)
    add_flags(parsers["power"], Plan, Plan.schema()["properties"])
    _add_draw_flags(parsers["assign"])
    for command in OPTIONS:
        _add_output_flags(parsers[command])
    for command in ("init", "run", "export"):
        parsers[command].add_argument("folder", type=Path, metavar="DIR")
    for command in ("assign", "export"):
        parsers[command].add_argument(
            "--out", action=LastValue, type=Path, required=True, help="A new folder."
        )
    parsers["export"].add_argument(
        "--with-data", action="store_true", help="Add the data, and a check in R and Stata."
    )
    parsers["run"].add_argument(
        "snakemake",
        nargs=argparse.REMAINDER,
        help="Passed to Snakemake, like --dry-run or --cores 2. For SLURM, see the example.",
    )
    return parser


def _add_file(parser: argparse.ArgumentParser, name: str) -> None:
    argument = parser.add_argument("data", metavar=name, help=FILE_HELP)
    argument.required = False  # see _file_after_strata


def _add_estimation_flags(
    parser: argparse.ArgumentParser, settings: type[Settings], required_roles: list[str]
) -> None:
    _add_file(parser, "FILE")
    columns = parser.add_argument_group("columns")
    add_flags(columns, settings, required_roles, required=True)
    add_flags(columns, settings, [role for role in ROLES if role not in required_roles])
    keys = [key for key in settings.schema()["properties"] if key not in ["data", *ROLES]]
    about_data = Source.schema()["properties"] | Selection.schema()["properties"]
    method_keys = [key for key in keys if key not in about_data]
    data_keys = [key for key in keys if key in about_data]
    add_flags(parser.add_argument_group("method"), settings, method_keys)
    add_flags(parser.add_argument_group("the data"), settings, data_keys)


def _add_draw_flags(parser: argparse.ArgumentParser) -> None:
    _add_file(parser, "ROSTER")
    schema = Draw.schema()
    for key in schema["properties"]:
        if key != "data":
            add_flags(parser, Draw, [key], required=key in schema["required"])


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    output = parser.add_argument_group("output")
    output.add_argument(
        "--format",
        action=LastValue,
        choices=["text", "csv", "latex"],
        default="text",
        help="csv prints the numbers alone, at full precision; warnings go to standard error.",
    )
    output.add_argument(
        "--figure", action=LastValue, type=Path, metavar="FILE", help="Save a .png or .pdf too."
    )


def _estimate(command: str, given: dict[str, Any]) -> None:
    output_format = given.pop("format")
    figure = given.pop("figure")
    if figure and figure.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise RsivError(f"--figure {figure}: the name must end in .png, .pdf or .svg.")
    options = options_from(given, OPTIONS[command])
    result = getattr(rsiv, command)(**options)
    if figure:
        from rsiv.render.figures.style import save_figure

        with atomic_write(figure) as partial:
            save_figure(result.plot(), partial, figure.suffix[1:].lower())
    if output_format == "csv":
        _print_csv(result)
    elif output_format == "latex":
        print(result.summary().as_latex())
    else:
        print(result.summary())


def _print_csv(result: Any) -> None:
    from rsiv.render.tables.formats import as_csv

    sys.stdout.write(as_csv(result.tidy()))
    for warning in getattr(result, "warnings", ()):
        print(f"warning: {warning}", file=sys.stderr)
    for note in getattr(result, "notes", ()):
        print(f"note: {note}", file=sys.stderr)


def _run(folder: Path, arguments: list[str]) -> int:
    from rsiv.cli.launch import WORKFLOW, launch

    if not folder.is_dir():
        raise RsivError(f"{folder} is not a folder. `rsiv init` makes one with a study file.")
    return launch(WORKFLOW / "studies.smk", folder, arguments)
