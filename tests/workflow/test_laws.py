"""Whole runs of drawn studies, held to the laws."""

import os

import laws
import pytest
from drawn_studies import SEARCHED, Drawn
from helpers import thorough

QUICK = 3
if wanted := os.getenv("RSIV_TEST_SEEDS"):  # like 1000-1499
    first, last = map(int, wanted.split("-"))
    SEEDS = range(first, last + 1)
else:
    SEEDS = [*SEARCHED[:QUICK], *map(thorough, SEARCHED[QUICK:])]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_whole_study_obeys_the_laws(seed, tmp_path, record_property):
    drawn = Drawn.of(seed)
    with laws.showing(drawn):
        run = laws.Run(drawn, tmp_path / "first")
        results = laws.through_functions(drawn, run.folder)
        laws.runs_or_has_a_true_cause(drawn, run, results)
        record_property("runs", run.succeeded)
        if run.succeeded:
            laws.variants_equal_their_options(drawn, run, results)
            laws.tables_agree(drawn, run, results)
            laws.presentation_changes_no_number(drawn, run, tmp_path / "second")
            laws.nothing_is_passed_over(drawn, run)
