"""Several strata columns as one, with a value for each combination."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.batch import Batch
from rsiv.reading.ids import GroupIndex
from rsiv.settings.data import CROSSED, Variable


class StrataColumns:
    def __init__(self, strata: Variable | None, index: Callable[[str], GroupIndex]) -> None:
        self._name = strata.name if strata else ""
        self.indexes = [index(name) for name in strata.parts] if strata else []

    def with_combinations(self, batch: Batch) -> Batch:
        """Under the strata's name. With one strata column or none, the batch stays as it is."""
        if not self.indexes:
            return batch
        values = []
        for index in self.indexes:
            codes = index.numbers(batch.columns[index.name])
            what = f"the strata column {index.name!r} is missing"
            advice = "Fill it in for every row of a group, or drop these rows with `keep`."
            batch.log.problem(what, advice, codes < 0, batch.rows, index.name)
            # Doubled, so that no value can pass for two.
            ids = pc.replace_substring(index.ids.cast(pa.string()), CROSSED, 2 * CROSSED)
            values.append(ids.take(pa.array(codes, mask=codes < 0)))
        return batch.with_column(
            self._name, pc.binary_join_element_wise(*values, f" {CROSSED} "), None
        )
