"""R's packed and deferred vectors. files/write.R made the files."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import ROLES, assert_same_fit, command, fit

from rsiv import RsivError

FILES = Path(__file__).parent / "files"


def test_an_unused_bit_column_does_no_harm(tmp_path):
    shutil.copy(FILES / "packed.rds", tmp_path)
    study = {"data": "packed.rds", **ROLES, "analyses": ["itt"]}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    done = command("run", tmp_path)
    assert done.returncode == 0, done.stderr
    with pytest.raises(RsivError, match="'bit' holds 5 values for 160 rows"):
        fit(FILES / "packed.rds", outcome="bit")


@pytest.mark.parametrize("column", ["text", "whole"])
def test_numbers_become_text_as_in_r(column):
    printed = pd.read_csv(FILES / "text.txt", sep=" ", names=["text", "whole"], dtype=str)
    known = " or ".join(f'{column} == "{text}"' for text in printed[column].unique())
    result = fit(FILES / "packed.rds", keep=known)
    assert_same_fit(result, fit(FILES / "people.csv"))
    assert not [note for note in result.notes if "No row has" in note]


def test_a_huge_vector_in_a_tiny_file_is_refused():
    with pytest.raises(RsivError, match="declares a vector of 2,000,000,000 values"):
        fit(FILES / "huge.rds")
