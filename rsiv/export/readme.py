"""The export's README. Its headings follow the Social Science Data Editors' template."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jinja2

from rsiv.export.draws import SharedDraw
from rsiv.export.environment import Machine
from rsiv.export.results import Shared
from rsiv.export.sources import DataSource, Entry
from rsiv.export.studies import Exported
from rsiv.reading.sheet import plain
from rsiv.render.text import to_markdown
from rsiv.settings.file_names import file_name, scale_up_pages
from rsiv.settings.study import Study
from rsiv.settings.tables import EFFECTS, declaration_of
from rsiv.settings.variants import variant
from rsiv.wording.phrases import examples

MOST_CODES = 20  # of a column, in the dictionary
USAGE = re.compile(r"Done, with ([\d.]+) s of processor time(?:.* (\d+) MB)?")  # a job's last words
# For the exhibits whose names start so: the rules that work out their numbers. The first counts.
RULES = {
    "baseline": "fit_baseline",
    "main_treatment|coefficients|effects|estimators|standard_errors|compliers_|direct_effect_"
    "|untreated_|estimates": "fit, combine_fits, combine",
    "main|itt|bounds": "sum_outcome, combine_itt",
    "scale_up_page": "sum_outcome, draw_scale_up",
    "scale_up": "sum_outcome, combine_scale_up",
    "specifications": "sum_outcome, fit_specification, combine_specifications",
    "subgroups": "fit_subgroups, combine_subgroups",
    "families": "correct_p_values",
    "balance": "check_balance",
    "attrition": "check_attrition",
    "compliance": "regress_compliance",
    "takeup|ior": "check_ior",
    "power": "plan",
    "preparation": "clean",
    "sample|saturations|design": "count_cells, filter_groups",
}


@dataclass(frozen=True)
class Exhibit:
    title: str
    file: str
    written_by: str  # a rule
    numbers_from: str  # rules


@dataclass(frozen=True)
class Package:
    """What an export holds."""

    studies: Sequence[Exported]
    shared: Mapping[str, Shared]  # by study
    sources: Sequence[DataSource]
    draws: Sequence[SharedDraw]
    with_data: bool
    has_check: bool
    wheel: str

    @property
    def numbered_columns(self) -> list[str]:
        return sorted({name for one in self.shared.values() for name in one.numbered_columns})

    @property
    def named_columns(self) -> list[str]:
        return sorted({name for one in self.shared.values() for name in one.named_columns})


def write_readme(package: Package, places: Mapping[str, str], folder: Path) -> None:
    studies = package.studies
    logs = [log for study in studies for log in Path("logs", study.name).rglob("*.log")]
    usage = [found for log in logs for found in USAGE.findall(log.read_text("utf-8", "replace"))]
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["text"] = to_markdown
    template = environment.from_string(
        Path(__file__).with_name("README.md.jinja").read_text("utf-8")
    )
    page = template.render(
        **vars(package),
        title=studies[0].shared(studies[0].file.front.title, places),
        codes=partial(_codes, package),
        seeds={study.name: _seeds(study.file.study) for study in studies},
        exhibits=[one for study in studies for one in _exhibits(study, package.shared[study.name])],
        numbered=package.numbered_columns,
        seconds=sum(float(seconds) for seconds, _ in usage),
        megabytes=max((int(peak) for _, peak in usage if peak), default=0),
        machine=Machine.here(),
    )
    (folder / "README.md").write_text(page, "utf-8")


def _codes(package: Package, entry: Entry) -> str:
    """Value labels may be people's names, so without the data only those in the tables stand."""
    is_named = plain(entry.name) in map(plain, package.named_columns)
    is_shown = package.with_data or is_named or {"saturation", "offer", "takeup"} & {*entry.uses}
    labels = entry.value_labels if is_shown else {}
    spelt = (f"{str(code).removesuffix('.0')} = {label}" for code, label in labels.items())
    return examples(spelt, MOST_CODES)


def _seeds(study: Study) -> str:
    seeds = [f"{study.method.seed}"]
    for name in study.specification_names:
        seed = variant(study, name).method.seed
        if seed != study.method.seed:
            seeds.append(f"{seed} for {name}")
    if study.power is not None:
        seeds.append(f"{study.power.get('seed', 0)} for power")
    return "; ".join(seeds)


def _exhibits(exported: Exported, shared: Shared) -> list[Exhibit]:
    study = exported.file.study
    folder = f"results/{exported.name}"
    sources = {name: [name] for name in [*shared.captions, *shared.figures]}
    of_tables = sources | {
        file_name(name): _sources(given or {}, study)
        for name, given in (study.tables or {}).items()
    }
    sources["main"] = ["itt" if analysis == "itt" else "estimates" for analysis in study.analyses]
    sources |= {page: ["scale_up_page"] for page in scale_up_pages(study.outcome)}
    tables = [
        Exhibit(caption, f"{folder}/tables/{name}.tex", "render_tables", _rules(of_tables[name]))
        for name, caption in shared.captions.items()
    ]
    return tables + [
        Exhibit(
            f"Figure {name}",
            f"{folder}/figures/{name}.pdf",
            "render_figures",
            _rules(sources[name]),
        )
        for name in shared.figures
    ]


def _sources(given: Mapping[str, object], study: Study) -> list[str]:
    """The results behind a declared table."""
    table = declaration_of(given)
    if set(table.outcomes) & set(study.baseline):
        return ["baseline"]
    if table.by:
        return ["subgroups"]
    sources = [name for name, effects in EFFECTS.items() if set(effects) & set(table.effects or ())]
    sources = sources or ["itt" if study.wants_itt else "effects"]
    return [*sources, "specifications"] if table.has_specifications else sources


def _rules(names: Sequence[str]) -> str:
    found = [
        next(rules for start, rules in RULES.items() if re.match(start, name)) for name in names
    ]
    return ", ".join(dict.fromkeys(rule for rules in found for rule in rules.split(", ")))
