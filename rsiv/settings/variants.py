"""What a study's specifications share with it and with each other, so that it is done once."""

from dataclasses import dataclass

from rsiv.settings.data import Source, Variable
from rsiv.settings.method import OutcomeOptions
from rsiv.settings.study import Study, file_name

MAIN = ""  # in the place of a specification's name: the study itself


@dataclass(frozen=True)
class Cleaning:
    """One table of cleaned people."""

    specification: str  # the first that needs it
    source: Source
    variables: list[Variable]
    one_sided: bool  # whether take-up without an offer is refused

    @property
    def file_name(self) -> str:
        return people_file(self.specification)


@dataclass(frozen=True)
class Regressions:
    """All that decides one outcome's sums and intent-to-treat effects."""

    options: OutcomeOptions
    zero_saturation: str | None  # None unless treatment effects need X′λ̂


def variant(study: Study, specification: str) -> Study:
    return study.variants[specification] if specification != MAIN else study


def people_file(specification: str) -> str:
    if specification == MAIN:
        return "people.parquet"
    return f"people_in_{file_name(specification)}.parquet"


def first_with_same_people(study: Study, specification: str) -> str:
    def design(name: str) -> Source:
        return Source.of(variant(study, name))

    return next(name for name in [MAIN, *study.variants] if design(name) == design(specification))


def cleanings(study: Study) -> list[Cleaning]:
    """The study's own comes first."""
    variables = {MAIN: study.variables}
    for name, changed in study.variants.items():
        variables.setdefault(first_with_same_people(study, name), []).extend(
            changed.outcome_variables
        )
    one_sided = study.wants("rsiv") and study.estimator != "complier_weighted"
    return [
        Cleaning(
            specification=name,
            source=Source.of(
                variant(study, name), derived=variant(study, name).formulas_for(needed)
            ),
            variables=list(dict.fromkeys(needed)),
            one_sided=one_sided and name == MAIN,  # a specification that needs it is left out
        )
        for name, needed in variables.items()
    ]


def regressions(study: Study, outcome: str, *columns: str) -> Regressions:
    """With the formulas of these further `columns` too."""
    options: OutcomeOptions = study.regression_of(outcome, *columns)
    if not study.wants("itt"):
        options = OutcomeOptions.of(options)
    needs_lambda = study.wants("rsiv") and study.adjusts
    return Regressions(options, study.zero_saturation if needs_lambda else None)


def first_with_same_regressions(study: Study, specification: str, outcome: str) -> str:
    wanted = regressions(variant(study, specification), outcome)
    names = [MAIN, *study.variants]
    return next(name for name in names if regressions(variant(study, name), outcome) == wanted)
