"""The summary of a family of contrasts: its table, its method and its F tests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from smcontrasts.display import numbers
from smcontrasts.display.style import either
from smcontrasts.display.summary import Hypothesis, Summary, SummaryPart
from smcontrasts.display.tables import SCREEN_ROWS, effects_table, inference_table
from smcontrasts.display.words import (
    alpha_equals,
    error_sentence,
    estimand,
    permutation_sentence,
    plural,
    some,
    subject,
)
from smcontrasts.simultaneous.adjustments import Verdict
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.simultaneous.inference import Family
from smcontrasts.simultaneous.rows import Matrix, Rows, comparable_classes
from smcontrasts.simultaneous.space import Space

_TIED = (
    "The model ties these back-transformed means together, which leaves them no joint F test. "
    "Make it on the link scale."
)
_TIED_STANDARDISED = (
    "The model ties these standardised means together, which leaves them no joint F test. Make it "
    "on the link scale, with weights='equal'."
)


def contrast_summary(facts: ContrastFacts, *, f_tests: bool = True) -> Summary:
    """A report that has an analysis of variance needs no `f_tests`."""
    frame, origin, link = facts.printed_frame, facts.origin, facts.link
    shown = frame if frame["lower"].notna().any() else frame.drop(columns=["lower", "upper"])
    noun = origin.estimand if facts.absolute else "ratio" if link else "contrast"
    parts: list[SummaryPart] = [
        Hypothesis(facts.null.sentence(noun, facts.direction)),
        inference_table(shown),
        *either(effects_table(facts.parts), []),  # a report has a section for them
        *_method_notes(facts),
    ]
    if facts.whole and len(facts.parts) > 1:
        parts.append(f"The {len(facts.parts)} groups are one family.")
    if f_tests:
        parts += _f_notes(facts.tested, facts.whole)
    if any(family.space.contrasts.tied for family in [*facts.tested, *facts.judged]):
        parts.append(_TIED if facts.parts[0].link_rows is None else _TIED_STANDARDISED)
    parts += [*facts.notes, *_reference_notes(facts), *origin.sentences]
    if any(gaps := facts.gaps):
        causes = " or ".join(compress(["not estimable", "fixed by the model"], gaps))
        gap = either("NaN", "A dash")
        parts.append(f"{gap} marks a {noun} that is {causes}; it is not in the family.")
    if link and facts.absolute:
        parts.append(f"Back-transformed from the {link.name} scale, where the tests are made.")
    elif link:
        parts.append(
            f"The estimates are {link.ratios_name}, back-transformed from contrasts on the "
            f"{link.name} scale, where the tests are made."
        )
        if any(_has_hidden_powers(family.rows) for family in facts.tested):
            parts.append("Each level enters a ratio to the power of its coefficient.")
    about = subject(facts.parts[0], facts.response if link else None)
    return Summary(f"{facts.heading} of {about}", parts)


def _reference_notes(facts: ContrastFacts) -> Iterator[str]:
    yield from (permutation_sentence(permuted, facts.alpha) for permuted in facts.permuted)
    if facts.permuted and facts.frame["lower"].notna().any():
        yield "The intervals take their critical value from the permutations, and are approximate."
    if facts.origin.ranked and facts.parts[0].freedom.kind.small_groups and not facts.permuted:
        yield "The t distribution was used, and with groups so small it may reject too often."
    if facts.parts[0].refitting is None:
        return
    yield "Each t is the signed root of its statistic, and the intervals invert the test."
    tested = facts.frame.dropna(subset=["pvalue", "lower"])
    if tested["estimate"].isna().any():
        yield "A row with a test but no estimate fits equally well at many values."


def _has_hidden_powers(rows: Rows) -> bool:
    """Whether a row known only by its name is no plain ratio: (1, 1, -2) gives a squared one."""
    if not isinstance(rows, Matrix):
        return False
    named = np.array(rows.labels) == np.array(rows.ratio_labels or rows.labels)
    return not np.allclose(rows.coefficients[named].clip(0).sum(axis=1), 1)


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
        same = bool(
            test and own and plain and np.isclose(own["df_num"], test["df_num"]) and own["F"] >= 0
        )
        if own and not (same or whole):
            notes.append(_joint_note(family, own))
        if not test or family.space.absolute or either(False, len(means) == 2 and not space.null):
            continue
        if (part := part_tested(space)) and not space.can_be_zero():
            notes.append(
                f"The model fixes some {space.name}{means.where} away from zero, so they cannot "
                "all be zero."
            )
        else:
            what = _rows_tested(family) if same else f"all {space.name} {part}".strip()
            notes.append(_sentence(family, f"{what}{means.where}, that {_null(space, part)}", test))
    return [note for note in notes if note]


def part_tested(space: Space) -> str:
    """Words for the contrasts that the F test covers, if it does not cover the whole `space`.

    Where the formula itself makes some contrasts zero, as for the cells of an additive model,
    a test of the others is a test of all.
    """
    size = len(space.means) - 1 if space.basis is None else len(space.basis)
    if space.dimension == size:
        return ""
    if (estimable := len(space.estimable)) == space.dimension:
        return "that are estimable"
    partial = estimable < size or space.means.origin.restriction or not space.can_be_zero()
    return "that can be tested" if partial else ""


def _null(space: Space, part: str) -> str:
    """The F test's hypothesis, which names any levels that it leaves out."""
    means, nouns = space.means, f"{estimand(space.means.origin)}s"
    if not part:
        count = "both" if len(means) == 2 else f"all {len(means):,}"
        return space.null or f"{count} {nouns} are equal"
    classes = comparable_classes(means)
    others = np.flatnonzero(classes != np.bincount(classes).argmax())
    if space.basis is None and len(means) - len(others) - 1 == space.dimension:
        names = some([means.labels[i] for i in others])
        return f"the {len(means) - len(others):,} {nouns} other than {names} are equal"
    return "they are zero"


def _rows_tested(family: Family) -> str:
    return "the rows shown" if family.frame["pvalue"].notna().all() else "the rows with a result"


def _joint_note(family: Family, test: dict[str, float]) -> str:
    if family.null.margin is not None or family.frame["pvalue"].count() == 1:
        return ""
    rows = _rows_tested(family) + family.means.where
    return _sentence(family, f"{rows}, that the null hypothesis holds for all of them", test)


def _sentence(family: Family, what: str, test: dict[str, float]) -> str:
    f, df, df_denom = test["F"], test["df_num"], test["df_denom"]
    if df and np.isnan(df_denom) and np.isnan(f):
        return f"There is no F test of {what}: some of them have no variance, or too few df."
    if not np.isfinite(f):
        return ""
    name = family.means.freedom.kind.f_test
    symbol = f"F({numbers.count(df)}, {numbers.count(df_denom)})"
    if np.isinf(df_denom):
        name, symbol, f = "Chi-square test", f"{either('chi2', 'χ²')}({df:.0f})", f * df
    if family.verdict and family.verdict.permuted:
        name, symbol = "Permutation test", "F"
    elif reference := family.means.refitting:
        name = f"{reference.name.text.capitalize()} test"
    return f"{name} of {what}: {symbol} = {numbers.general(f)}, {numbers.p_equals(test['pvalue'])}."


def _method_notes(facts: ContrastFacts) -> list[str]:
    """The method and its guarantee, once for all the families that share them."""
    groups: dict[str, list[str]] = {}
    for family in facts.judged:
        groups.setdefault(_method_note(facts, facts.stated(family)), []).append(family.means.where)
    notes = list(groups)
    if len(groups) > 1:
        notes = [f"For the family{';'.join(where)}: {note}" for note, where in groups.items()]
    if facts.separate:
        notes.append(f"Each of the {len(facts.judged)} families has its own error rate.")
    elif len(facts.judged) > 1:
        notes.append(f"Each of the {facts.count:,} rows has its own error rate.")
    return notes


def _method_note(facts: ContrastFacts, verdict: Verdict) -> str:
    guarantee = f"The guarantee is {verdict.guarantee} {verdict.scope}."
    guarantee += f" That holds {verdict.proviso}." if verdict.proviso else ""
    guarantee += error_sentence(verdict.errors)
    equivalence, level = facts.null.margin is not None, alpha_equals(facts.alpha)
    if np.isnan(verdict.largest_critical):
        return (
            f"{'Two one-sided tests. ' if equivalence else ''}{plural(facts.count, 'P-value')} by "
            f"{verdict.method.text}, at {level}. {guarantee} There are no intervals: none matches "
            "the tests of a stepwise method."
        )
    kind = "simultaneous " if facts.simultaneous else ""
    kind += plural(facts.count, "bound" if facts.direction else "interval")
    low, high = f"{np.min(verdict.critical):.4f}", f"{verdict.largest_critical:.4f}"
    critical = f"value {high}" if low == high else f"values {low} to {high}"
    note = (
        f"{numbers.percent(facts.confidence)} {kind} and {plural(facts.count, 'p-value')} by "
        f"{verdict.method.text}; critical {critical}. {guarantee}"
    )
    if not equivalence:
        return note
    return (
        f"Two one-sided tests, at {level}. {note} A row is rejected when its interval lies within "
        "the limits."
    )
