"""The workflow's first steps, for tests that call later ones without the workflow."""

from rsiv.reading.table import RawTable, open_sheet
from rsiv.sample.outcome import Outcome
from rsiv.sample.people import clean_people
from rsiv.sample.stored_people import StoredPeople, store_people
from rsiv.settings.data import Variable
from rsiv.storage import store
from rsiv.study.checks import predict_compliance


def raw_columns(data, names):
    return RawTable(open_sheet(data, names), names).read()


def either(names):
    return [Variable(name, "either") for name in names]


def cleaned(folder, source, variables):
    store_people(clean_people(source, variables), folder / "people.parquet")
    return StoredPeople(folder / "people.parquet")


def as_stored(value, kind, path):
    store.save(value, path, synthetic=True)
    return store.load(kind, path)


def outcome_of(options):
    """The groups, and the outcome among them."""
    people = clean_people(options, options.variables)
    outcome = Outcome(people, options)
    return people.groups, outcome


def compliance(folder, source, covariates):
    people = cleaned(folder, source, either(covariates))
    return predict_compliance(people, source, covariates).result
