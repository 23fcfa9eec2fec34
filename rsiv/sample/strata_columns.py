"""Several strata columns as one, with a value for each combination."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.dataset import Dataset
from rsiv.reading.ids import GroupIndex
from rsiv.settings.data import CROSSED


def with_crossed_strata(dataset: Dataset, name: str, indexes: Sequence[GroupIndex]) -> Dataset:
    values = []
    for index in indexes:
        is_blank = index.numbers < 0
        what = f"the strata column {index.name!r} is missing"
        advice = "Fill it in for every row of a group, or drop these rows with `keep`."
        dataset.log.problem(what, advice, is_blank, dataset.rows, index.name)
        # Doubled, so that no value can pass for two.
        ids = pc.replace_substring(index.ids, CROSSED, 2 * CROSSED)
        values.append(ids.take(pa.array(index.numbers, mask=is_blank)))
    return dataset.with_column(name, pc.binary_join_element_wise(*values, f" {CROSSED} "), None)
