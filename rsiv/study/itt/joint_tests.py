"""The hypotheses on intent-to-treat effects that every study tests, and an author's own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsiv.errors import RsivError
from rsiv.estimation.itt.contrasts import Contrast
from rsiv.estimation.itt.means import Means
from rsiv.estimation.itt.scale_up import Lines
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.settings.method import Tests
from rsiv.settings.tables import LINES_FIT
from rsiv.storage.arrays import Array
from rsiv.study.itt.linear_tests import JointTest, Restrictions, TestableEffects
from rsiv.wording.messages import Message, warning

TEST_LEFT_OUT = "test_left_out"
ALL_ZERO = {
    "no direct effect": ("direct",),
    "no spillover on the unoffered": ("spillover_unoffered",),
    "no spillover on the offered": ("spillover_offered",),
    "no spillover": ("spillover_unoffered", "spillover_offered"),
    "no spillover on the ineligible": ("ineligible_vs_control",),
}


@dataclass(frozen=True)
class Hypothesis:
    """That some contrasts are all zero. If it says that effects are equal, it also says which."""

    name: str
    restrictions: list[Array]
    equal_across: str = ""  # "arms" or "saturations"
    side: str = ""  # blank for the average direct effect
    arm: str = ""


def joint_tests(
    means: Means, contrasts: Sequence[Contrast], lines: Sequence[Lines], seed: int | None
) -> list[JointTest]:
    """Of those hypotheses that these contrasts, of one regression, are enough for. Without a seed,
    they have no permutation p-values."""
    hypotheses = [
        *_no_effects(contrasts),
        *_no_differences(contrasts),
        *_equal_across_saturations(contrasts),
        *_equal_across_arms(contrasts),
        *_lines_fit(lines),
    ]
    tests = []
    for hypothesis in hypotheses:
        weights = np.array(hypothesis.restrictions)
        values, influence = means.contrasted(weights)
        df = means.freedom.of(weights, influence)
        restrictions = Restrictions(values, influence, df, means.freedom.is_estimated)
        permutation_pvalue = np.nan
        if seed is not None and (values.any() or influence.any()):
            permutation_pvalue = means.flip_pvalue(weights, seed)
        test = replace(
            restrictions.tested(hypothesis.name),
            permutation_pvalue=permutation_pvalue,
            equal_across=hypothesis.equal_across,
            side=hypothesis.side,
            arm=hypothesis.arm,
        )
        tests.append(test)
    return tests


def authors_tests(
    effects: TestableEffects, tests: Tests, warnings: list[Message]
) -> list[JointTest]:
    """One outcome or specification may lack an arm that the others have."""
    tested = []
    for name, hypothesis in tests.items():
        try:
            tested.append(effects.test(name, hypothesis))
        except RsivError as error:
            text = f"Test {name!r} is left out. {error}"
            warnings.append(warning(TEST_LEFT_OUT, text, touches=[name]))
    return tested


def _no_effects(contrasts: Sequence[Contrast]) -> Iterator[Hypothesis]:
    """In any arm. With one arm, no spillover on the offered means equal effects on them."""
    present = {contrast.effect for contrast in contrasts}
    for name, effects in ALL_ZERO.items():
        if present.issuperset(effects):
            tested = [contrast for contrast in contrasts if contrast.effect in effects]
            restrictions = [contrast.weights for contrast in tested]
            if effects == ("spillover_offered",) and not tested[0].arm:
                yield Hypothesis(name, restrictions, "saturations", "offered")
            else:
                yield Hypothesis(name, restrictions)


def _no_differences(contrasts: Sequence[Contrast]) -> Iterator[Hypothesis]:
    """Between two arms, on either side and at any saturation."""
    restrictions: dict[str, list[Array]] = {}
    for contrast in contrasts:
        if contrast.baseline_arm is not None:
            name = f"no difference between arms {contrast.baseline_arm} and {contrast.arm}"
            if np.isnan(contrast.saturation):
                name += ", pooled"
            restrictions.setdefault(name, []).append(contrast.weights)
    return (Hypothesis(name, weights) for name, weights in restrictions.items())


def _equal_across_saturations(contrasts: Sequence[Contrast]) -> Iterator[Hypothesis]:
    """Within each arm, a side's means are equal at all saturations above 0%."""
    steps: dict[tuple[str, str], list[Array]] = {}
    for contrast in contrasts:
        kind = ITT_EFFECTS[contrast.effect]
        if kind.contrast == "spillover" and contrast.baseline > 0:
            steps.setdefault((kind.side, contrast.arm), []).append(contrast.weights)
    for (side, arm), restrictions in steps.items():
        of_arm = f", arm {arm}" if arm else ""
        if side == "unoffered":
            name = f"equal spillovers on the unoffered{of_arm}"
            yield Hypothesis(name, restrictions, "saturations", side, arm)
        elif arm:
            name = f"no spillover on the offered{of_arm}"
            yield Hypothesis(name, restrictions, "saturations", side, arm)


def _equal_across_arms(contrasts: Sequence[Contrast]) -> Iterator[Hypothesis]:
    """An effect that sums up all saturations is the same in every arm that has it."""
    for kind in ITT_EFFECTS.values():
        effects = [contrast.weights for contrast in contrasts if contrast.effect == kind.name]
        if kind.main and len(effects) > 1:
            what = f"pooled effects on the {kind.side}" if kind.side else "average direct effects"
            differences = list(np.diff(effects, axis=0))
            yield Hypothesis(f"equal {what} in all arms", differences, "arms", kind.side)


def _lines_fit(lines: Sequence[Lines]) -> Iterator[Hypothesis]:
    """Within each arm, each side's means lie on a line in the saturation."""
    for of_arm in lines:
        if len(of_arm.misfit):
            name = f"{LINES_FIT}, arm {of_arm.arm}" if of_arm.arm else LINES_FIT
            yield Hypothesis(name, list(of_arm.misfit), arm=of_arm.arm)
