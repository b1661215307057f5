"""The summary of a family of contrasts: its table, its method and its F tests."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from smcontrasts.display import numbers
from smcontrasts.display.style import either
from smcontrasts.display.summary import Hypothesis, Summary, SummaryPart
from smcontrasts.display.tables import SCREEN_ROWS, inference_table
from smcontrasts.display.words import alpha_equals, error_sentence, subject
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.simultaneous.inference import Family

_TIED = (
    "The model ties these back-transformed means together, which leaves them no joint F test. "
    "Make it on the link scale."
)


def contrast_summary(facts: ContrastFacts, *, f_tests: bool = True) -> Summary:
    """A report that has an analysis of variance needs no `f_tests`."""
    frame, origin, link = facts.frame, facts.origin, facts.link
    shown = frame if frame["lower"].notna().any() else frame.drop(columns=["lower", "upper"])
    noun = origin.estimand if facts.absolute else "ratio" if link else "contrast"
    families = [facts.whole] if facts.whole else facts.tested
    parts: list[SummaryPart] = [
        Hypothesis(facts.null.sentence(noun, facts.direction)),
        inference_table(shown),
        *_method_notes(families, facts.adjust, facts.direction, facts.alpha),
    ]
    if facts.whole:
        parts.append(f"The {len(facts.parts)} groups are one family.")
    if f_tests:
        parts += _f_notes(facts.tested, facts.whole)
    if any(family.space.contrasts.tied for family in [*facts.tested, *families]):
        parts.append(_TIED)
    parts += [*facts.notes, *origin.sentences]
    if frame["estimate"].isna().any():
        gap = either("NaN", "A dash")
        parts.append(f"{gap} marks a contrast that is not estimable; it is not in the family.")
    response = None
    if link and facts.absolute:
        response = link.response
        parts.append(f"Back-transformed from the {link.name} scale, where the tests are made.")
    elif link:
        response = link.ratio_of or link.response
        parts.append(
            f"The estimates are {link.ratio}s, back-transformed from contrasts on the {link.name} "
            "scale, where the tests are made."
        )
    return Summary(f"{facts.title} of {subject(facts.parts[0], response)}", parts)


def _f_notes(families: Sequence[Family], whole: Family | None) -> list[str]:
    """The test of the rows shown, and that of all contrasts if it is another.

    That two means are equal is what their t has tested, and a report does not say it again.
    """
    notes = [_joint_note(whole, whole.joint_test())] if whole else []
    for family in families[:SCREEN_ROWS]:
        space, means = family.space.contrasts, family.means
        test = space.f_test() if len(means) > 1 else None
        own = family.joint_test() if family.null.margin is None else None
        plain = family.null.plain and not family.space.absolute
        same = bool(test and own and plain and own["df_num"] == test["df_num"])
        if own and not (same or whole):
            notes.append(_joint_note(family, own))
        if test and not family.space.absolute and either(True, space.null or len(means) > 2):
            count = "both" if len(means) == 2 else f"all {len(means):,}"
            null = space.null or f"{count} {means.origin.estimand}s are equal"
            what = "the rows shown" if same else f"all {space.name}"
            notes.append(_sentence(family, f"{what}{means.where}, that {null}", test))
    return [note for note in notes if note]


def _joint_note(family: Family, test: dict[str, float]) -> str:
    if family.null.margin is not None or len(family.rows) == 1:
        return ""
    what = f"the rows shown{family.means.where}, that the null hypothesis holds for all of them"
    return _sentence(family, what, test)


def _sentence(family: Family, what: str, test: dict[str, float]) -> str:
    if not np.isfinite(test["F"]):
        return ""
    return (
        f"{family.means.freedom.kind.f_test} of {what}: "
        f"F({test['df_num']:.0f}, {numbers.count(test['df_denom'])}) = "
        f"{numbers.general(test['F'])}, {numbers.p_equals(test['pvalue'])}."
    )


def _method_notes(
    families: Sequence[Family], adjust: str, direction: int, alpha: float
) -> list[str]:
    """The method and its guarantee, once for all the families that share them."""
    groups: dict[str, list[str]] = {}
    for family in (family for family in families if family.verdict):
        note = _method_note(family, adjust, direction, alpha)
        groups.setdefault(note, []).append(family.means.where)
    notes = list(groups)
    if len(groups) > 1:
        notes = [f"For the family{';'.join(where)}: {note}" for note, where in groups.items()]
    if len(families) > 1:
        notes.append(f"Each of the {len(families)} families has its own error rate.")
    return notes


def _method_note(family: Family, adjust: str, direction: int, alpha: float) -> str:
    verdict = family.verdict
    assert verdict is not None
    guarantee = f"The guarantee is {verdict.guarantee} {verdict.scope}."
    guarantee += error_sentence(verdict.errors)
    equivalence = family.null.margin is not None
    start = "Two one-sided tests. " if equivalence else ""
    if np.isnan(verdict.largest_critical):
        return (
            f"{start}P-values by {verdict.method.text}, at {alpha_equals(alpha)}. {guarantee} "
            "There are no intervals: none matches the tests of a stepwise method."
        )
    kind = "" if adjust == "none" else "simultaneous "
    kind += "bounds on each side" if equivalence else "bounds" if direction else "intervals"
    low, high = f"{np.min(verdict.critical):.4f}", f"{verdict.largest_critical:.4f}"
    critical = f"value {high}" if low == high else f"values {low} to {high}"
    end = " A row is rejected when both its bounds lie within the limits." if equivalence else ""
    return (
        f"{start}{numbers.percent(1 - alpha)} {kind} and p-values by {verdict.method.text}; "
        f"critical {critical}. {guarantee}{end}"
    )
