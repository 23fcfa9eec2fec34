"""Choosing the groups to analyse, with a record of each step."""

from dataclasses import replace

import numpy as np

from rsiv.core.cells import Cells
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.sample.groups import Sample
from rsiv.settings.data import Selection
from rsiv.storage.arrays import Array
from rsiv.wording.messages import note, warning
from rsiv.wording.phrases import STATE_ARMS, counted, examples, how_to_set


def filter_groups(groups: Sample, selection: Selection, by_rows: bool = False) -> Sample:
    """A regression `by_rows` keeps groups of one, and groups that are split, as Stata would."""
    if groups.not_nested and not by_rows:
        raise RsivError(f"{selection.origin}: {groups.not_nested}")
    origin = f"{selection.origin}, columns {selection.saturation!r} and {selection.offer!r}"
    cells = groups.whole.cells(two_sided=True)
    ids = groups.whole.table.group
    sample = groups
    dropped: dict[str, Array] = {}  # by the reason
    is_single = cells.size < 2
    if is_single.any() and not by_rows:
        dropped["Drop groups of one, who have no neighbours"] = is_single
        text = f"The groups of one are {examples(map(repr, ids[is_single]))}."
        sample = sample.with_message(note("groups_of_one", text))
    if selection.drop_reassigned:
        reason = "Drop groups whose share of offers is nearer to another saturation"
        dropped[reason] = _reassigned(cells)
    contradictions = {
        "an offer in a 0% group": cells.offered * (cells.saturation == 0),
        "no offer in a 100% group": (cells.size - cells.offered) * (cells.saturation == 1),
    }
    for what, people in contradictions.items():
        if selection.drop_contradicting:
            dropped[f"Drop groups that contradict their saturation ({what})"] = people > 0
            continue
        faulty = (people > 0) & ~np.any(list(dropped.values()), axis=0)
        if faulty.any():
            raise RsivError(
                f"{origin}: there is {what} for {counted(people[faulty].sum(), 'person')} in "
                f"{counted(faulty.sum(), 'group')}: {examples(map(repr, ids[faulty]))}. "
                "If some people could get no offer, say who could under `eligible`. "
                f"If the column numbers the arms, give their shares, like{STATE_ARMS} "
                f"To leave these groups out, use{how_to_set('drop_contradicting', 'true')}"
            )
    for reason, is_dropped in dropped.items():
        sample = sample.where(~sample.select(is_dropped[groups.whole_group]), reason)
        if not len(sample):
            raise NotIdentifiedError(f"{origin}: no group is left after this step: {reason}.")
    return sample


def treatment_sample(sample: Sample, zero_saturation: str, saturation_column: str) -> Sample:
    """For treatment effects alone: intent-to-treat effects always keep their control groups."""
    has_offers = sample.table.saturation > 0
    arm = sample.table.arm
    if sample.table.arm_code is not None:
        _check_one_arm(sample, np.unique(sample.table.arm_code[has_offers]), saturation_column)
    sample = replace(sample, for_treatment=True)
    if zero_saturation == "drop" and has_offers.any():
        return sample.where(has_offers, "Drop groups at 0% saturation")
    control_arms = [] if arm is None else sorted(set(arm[~has_offers]))
    if len(control_arms) > 1:
        text = (
            f"Treatment effects take the 0% groups of the arms {examples(map(repr, control_arms))} "
            "together as controls. If one was treated in some way, drop it with `keep`."
        )
        return sample.with_message(warning("pooled_controls", text))
    return sample


def _reassigned(cells: Cells) -> Array:
    realised = np.divide(
        cells.offered, cells.size, out=cells.saturation.copy(), where=cells.size > 0
    )
    nearest = np.min([np.abs(realised - level) for level in np.unique(cells.saturation)], axis=0)
    return np.abs(realised - cells.saturation) > nearest + 1e-12


def _check_one_arm(sample: Sample, arms: Array, saturation_column: str) -> None:
    if len(arms) < 2:
        return
    name = sample.names["arm"]
    is_number = arms[0].replace(".", "", 1).isdigit()
    code = arms[0] if is_number else f'"{arms[0]}"'
    setting = how_to_set("keep", f"{name} == {code} or {saturation_column} == 0")
    raise RsivError(
        f"Treatment effects take one arm at a time, and column {name!r} has "
        f"{examples(map(repr, arms))}. Keep one arm and the control groups, like{setting} Make a "
        "study file for each arm, and one with `analyses: [itt]` to compare them."
    )
