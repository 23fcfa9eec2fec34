"""What a study's table must say because it travels without its report."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from rsiv.findings.facts import FitFacts
from rsiv.findings.method_words import head_counts_in_words
from rsiv.formulas.spelling import on_one_line
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.records import distinct
from rsiv.render.tables.table import Table
from rsiv.settings.data import Selection
from rsiv.settings.method import FitOptions, IttOptions
from rsiv.settings.study import MAIN, Place, Study
from rsiv.settings.study_warnings import replaced_samples
from rsiv.settings.variants import as_typed, variant
from rsiv.wording.messages import Message, each_once, warnings_in

# The note on the method speaks of these options already.
IN_METHOD = {
    *("adjust", "fixed_effects", "strata", "sampling_weight", "subgroup", "weights"),
    *("cluster", "correction", "control_arm", "pooled"),
}


def options_behind(fits: Iterable[FitFacts]) -> set[str]:
    """The keys of those that can change these fits."""
    of_itt = IttOptions.schema()["properties"].keys() - {"design"}  # which changes no effect
    of_treatment = FitOptions.schema()["properties"].keys()
    return {key for fit in fits for key in (of_itt if fit.estimator == "itt" else of_treatment)}


def options_used(
    results: StudyResults[Study],
    places: Sequence[Place],
    keys: Collection[str],
    columns: Mapping[str, str] | None = None,
) -> list[str]:
    """Each place's sample, unless all have the study's, and the options among `keys` that
    `per_outcome` gives it. `columns` has the title of each specification's column."""
    study = results.settings
    phrases = {place: _own_options(results, place, keys) for place in places}
    keeps = {place: variant(study, *place).sample.keep for place in places}
    if any(keep != study.sample.keep for keep in keeps.values()):
        for place, keep in keeps.items():
            # All rows go without saying, unless a `keep` was lifted.
            if keep or study.sample.keep or variant(study, MAIN, place.outcome).sample.keep:
                phrases[place].insert(0, names.sample_phrase(keep))
    return names.option_notes(phrases, results.label, columns)


def _own_options(results: StudyResults[Study], place: Place, keys: Collection[str]) -> list[str]:
    """What the outcome changes, and its specification does not change again."""
    study = results.settings
    shared = variant(study, place.specification)
    own = variant(study, *place)
    phrases = []
    for key in study.changes_for(place.outcome):
        if key in keys and key not in ("keep", "derived"):
            value = as_typed(own.options[key])
            if value != as_typed(shared.options[key]):
                phrases.append(f"{key} is {value}")
    # A new column is only a name. One that is defined anew changes what a name means.
    return phrases + [
        f"{results.label(name)} is {on_one_line(formula)}"
        for name, formula in (own.sample.derived or {}).items()
        if (shared.sample.derived or {}).get(name, formula) != formula
    ]


def with_other_design(study: Study) -> list[str]:
    """The outcomes whose people and groups `per_outcome` reads or chooses in another way."""

    def design(options: Study) -> tuple[object, ...]:
        zero_saturation = options.method.zero_saturation if study.wants_treatment else None
        return options.source(), Selection.of(options.sample), zero_saturation

    return [name for name in study.outcome if design(variant(study, MAIN, name)) != design(study)]


def outcome_samples(results: StudyResults[Study]) -> list[str]:
    """How the outcomes' samples depart from the study's."""
    places = [Place(MAIN, outcome) for outcome in results.settings.outcome]
    return options_used(results, places, FitOptions.schema()["properties"].keys() - IN_METHOD)


def study_sample_notes(results: StudyResults[Study]) -> list[str]:
    """For what is worked out once, and so need not describe every outcome's sample."""
    others = ", ".join(map(results.label, with_other_design(results.settings)))
    return [f"This is the study's sample. Other options hold for {others}."] if others else []


def people_notes(results: StudyResults[Study]) -> list[str]:
    """The study's sample, for the outcomes that use it, and the counts that it does not give."""
    others = with_other_design(results.settings)
    sentences = {}
    for fit in results.fits("estimates"):
        sentences[fit] = [] if fit.outcome in others else [_kinds_of_people(results)]
        if fit.outcome in others or fit.has_other_clusters:
            sentences[fit].append(f"The fit has {head_counts_in_words(fit)}.")
    return names.scoped_notes(sentences, results.label)


def _kinds_of_people(results: StudyResults[Study]) -> str:
    sample = results.final_sample.table.columns()
    crossover = sample["crossover"].sum()
    unoffered = sample["unoffered"].sum() + crossover
    opening = f"The {len(sample['group']):,} groups hold {unoffered:,} unoffered people"
    offered = f"{sample['declined'].sum():,} offered never-takers and {sample['treated'].sum():,}"
    if crossover:
        return f"{opening}, of whom {crossover:,} are treated, {offered} offered and treated."
    return f"{opening}, {offered} treated."


def replacements(study: Study, places: Sequence[Place]) -> list[Message]:
    """The warnings that a condition was replaced at one of these places, or below it."""
    concerned = {*places, *(Place(MAIN, place.outcome) for place in places)}
    return [message for place, message in replaced_samples(study) if place in concerned]


def completed(
    table: Table,
    results: StudyResults[Study],
    fits: Sequence[FitFacts],
    messages: Iterable[Message],
    columns: Mapping[str, str] | None = None,
) -> Table:
    """With its notes and the options of its `fits` as one paragraph, and then the warnings."""
    places = distinct(Place(fit.specification, fit.outcome) for fit in fits)
    options = options_used(results, places, options_behind(fits) - IN_METHOD, columns)
    paragraph = " ".join([*table.notes, *options])
    warnings = replacements(results.settings, places) + _said_once(results, messages, fits)
    return replace(table, notes=[paragraph]).with_messages(warnings)


def _said_once(
    results: StudyResults[Study], messages: Iterable[Message], fits: Sequence[FitFacts]
) -> list[Message]:
    """A warning that concerns every outcome of the table names none, and likewise for columns."""
    variants = {
        f"{fit.by} = {fit.category}"
        if fit.by
        else _specification_title(results.settings, fit.specification)
        for fit in fits
    }
    return each_once(warnings_in(messages), results.label, {fit.outcome for fit in fits}, variants)


def _specification_title(study: Study, name: str) -> str:
    return name or names.main_title(study.specification_names)
