"""Drawn studies, held to the laws as far as that needs no run of the workflow."""

from itertools import combinations

import laws
import pytest
from drawn_studies import SEARCHED, SLOTS, Drawn
from helpers import thorough

import rsiv
from rsiv.errors import LeftOut
from rsiv.sample.people import clean_people
from rsiv.settings.method import Method
from rsiv.settings.variants import variant
from rsiv.study.analysis import analyse
from rsiv.study.loading import read_study_file

QUICK = 24
SEEDS = [*SEARCHED[:QUICK], *map(thorough, SEARCHED[QUICK:])]


def test_every_pair_of_options_occurs_together():
    drawn = {pair for seed in SEARCHED for pair in combinations(Drawn.of(seed).slots, 2)}
    assert set(combinations(SLOTS, 2)) - drawn == set(), "Make SEARCHED longer."


def through_steps(study, specification, outcome):
    """By function, its estimates."""
    options = variant(study, specification, outcome)
    regressions = options.regressions(outcome)
    people = clean_people(regressions.options, regressions.options.variables)
    method = Method.of(options.method) if study.wants_treatment else None
    analysis = analyse(people, regressions, method)
    estimates = {}
    if not isinstance(analysis.treatment, LeftOut):
        estimates[rsiv.fit] = analysis.treatment.coefficients.tidy(study.look.level)
    if not isinstance(analysis.itt, LeftOut):
        estimates[rsiv.itt] = analysis.itt.effects.tidy(study.look.level)
    return estimates


@pytest.mark.parametrize("seed", SEEDS)
def test_a_variant_equals_its_options_however_they_are_presented(seed, tmp_path, monkeypatch):
    drawn = Drawn.of(seed)
    other = laws.presented_otherwise(drawn)
    monkeypatch.chdir(tmp_path)
    with laws.showing(drawn):
        drawn.write(tmp_path)
        other.write(tmp_path)
        study = read_study_file("study.yaml").study
        for place in drawn.places:
            results = {
                function: laws.called(function, drawn.written_out(*place), tmp_path)
                for function in drawn.functions
            }
            if not any(map(laws.is_refusal, results.values())):
                for function, estimates in through_steps(study, *place).items():
                    laws.assert_same_numbers(
                        results[function].tidy(), estimates, place, laws.NUMBERS
                    )


def test_most_drawn_studies_run(tmp_path):
    """Or the laws would hold for want of results."""
    running = 0
    for seed in SEARCHED[:9]:
        drawn = Drawn.of(seed)
        drawn.write(tmp_path)
        running += not any(map(laws.is_refusal, laws.through_functions(drawn, tmp_path).values()))
    assert running >= 6
