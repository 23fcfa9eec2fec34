"""Choosing the groups to analyse, with a record of each step."""

from dataclasses import replace

import numpy as np

from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.sample.groups import Sample
from rsiv.settings.data import Selection
from rsiv.wording import STATE_ARMS, counted, examples, how_to_set


def filter_groups(cells: Sample, selection: Selection, keep_singles: bool = False) -> Sample:
    """A regression on rows keeps groups of one, as Stata would."""
    origin = f"{selection.origin}, columns {selection.saturation!r} and {selection.offer!r}"
    sample, counts, ids = cells, cells.cells(two_sided=True), cells.table["group"]
    saturation, size, offered = counts.saturation, counts.size, counts.offered
    rules = {}
    if (size < 2).any() and not keep_singles:
        rules["Drop groups of one, who have no neighbours"] = size < 2
        note = f"The groups of one are {examples(map(repr, ids[size < 2]))}."
        sample = replace(sample, notes=[*sample.notes, note])
    if selection.drop_reassigned:
        realised = np.divide(offered, size, out=saturation.copy(), where=size > 0)
        nearest = np.min([np.abs(realised - level) for level in np.unique(saturation)], axis=0)
        reason = "Drop groups whose share of offers is nearer to another saturation"
        rules[reason] = np.abs(realised - saturation) > nearest + 1e-12
    contradictions = {
        "an offer in a 0% group": offered * (saturation == 0),
        "no offer in a 100% group": (size - offered) * (saturation == 1),
    }
    for what, people in contradictions.items():
        if selection.drop_contradicting:
            rules[f"Drop groups that contradict their saturation ({what})"] = people > 0
        elif people.any() and (at := (people > 0) & ~np.any(list(rules.values()), axis=0)).any():
            raise RsivError(
                f"{origin}: there is {what} for {counted(people[at].sum(), 'person')} in "
                f"{counted(at.sum(), 'group')}: {examples(map(repr, ids[at]))}. "
                f"If the column numbers the arms, give their shares, like{STATE_ARMS} "
                f"To leave these groups out, use{how_to_set('drop_contradicting', 'true')}"
            )
    for reason, dropped in rules.items():
        sample = sample.where(~dropped[sample.table["position"]], reason)
        if not len(sample.table["group"]):
            raise NotIdentifiedError(f"{origin}: no group is left after this step: {reason}.")
    return sample


def handle_zero_groups(sample: Sample, zero_saturation: str) -> Sample:
    """For RS-IV alone: intent-to-treat effects always keep their control groups."""
    sample = replace(sample, for_treatment=True)
    kept = sample.table["saturation"] > 0
    if zero_saturation != "drop" or not kept.any():
        return sample
    return sample.where(kept, "Drop groups at 0% saturation")
