"""From means and the user's choice of contrasts to a result."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.errors import (
    ContrastError,
    check_choice,
    check_flags,
    check_probability,
    unknown_method,
)
from smcontrasts.core.levels import LevelFinder
from smcontrasts.core.means import MeanSet
from smcontrasts.core.observed import Observed
from smcontrasts.core.progress import progress
from smcontrasts.core.standardised import for_tests
from smcontrasts.simultaneous.adjustments import ADJUSTMENTS, LARGEST_T, check_tukey_limits
from smcontrasts.simultaneous.custom import check_positions, custom_rows
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.simultaneous.families import FAMILIES, Recipe, against_control
from smcontrasts.simultaneous.inference import (
    FIXED_BY_FORMULA,
    check_direction,
    check_not_all_fixed,
    direction_of,
    infer,
)
from smcontrasts.simultaneous.joint import infer_jointly
from smcontrasts.simultaneous.nulls import by_label, check_margin, read_null
from smcontrasts.simultaneous.products import is_by_factor, product_recipe
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.simultaneous.rows import Rows


@dataclass(frozen=True)
class Options:
    """The arguments of `contrasts` that say how a family is judged."""

    adjust: str | None = None
    alternative: Any = None
    alpha: float = 0.05
    control: Any = None
    order: Any = None
    scale: Any = "link"
    value: Any = None
    margin: Any = None
    joint: bool = False


def compare(
    means: MeanSet, contrast: Any, options: Options, observed: Observed | None = None
) -> ContrastResults:
    """Judge the contrasts within each `by` group, or in all of them as one family."""
    check_probability("alpha", alpha := options.alpha)
    scale, value = options.scale, options.value
    if scale == "difference":
        means = means.with_origin(means.origin.check_means()) if means.origin.link else means
        means, scale = means.back_transformed(), "link"
    recipe, order, adjust, direction = family_options(means, contrast, options)
    if absolute := recipe is FAMILIES["means"]:
        means = means.with_origin(means.origin.check_means())
        if means.origin.ranked and value is None and np.ndim(options.margin) == 0:
            value = 0.5  # the effect of a level that is like all the others
    means = for_tests(means, scale, ratios=not absolute)
    link = means.origin.link_for(scale, ratios=not absolute)
    near = float(means.outline.estimates[means.estimable.argmax()]) if absolute else None
    parts = [arrange(part, recipe, order) for part in means.split()]
    if isinstance(value, pd.Series):
        value = by_label(value, recipe.rows(parts[0]).labels)
    null = read_null(value, options.margin, direction, link, near)
    origin = means.origin.on_scale(scale)
    if link is None and not absolute and origin.estimand != "slope":
        origin = origin.flagged(*check_margin(options.margin, origin.link))
    if order is None:
        origin = origin.warning(*recipe.check_listing(parts[0]))
    # The alternative is about what is shown, whichever way the link runs.
    reverse = link is not None and (link.decreasing if absolute else link.unit < 0)
    if link is None or (link.decreasing and not reverse):  # as for ratios of 20 - y
        origin = origin.warning(*check_direction(origin, direction))
    origin = origin.doubted(*origin.one_sided_doubts) if direction else origin
    tested, whole = -direction if reverse else direction, None
    if adjust == "tukey":
        check_tukey_limits(max(parts, key=len))
    groups = ((recipe.space(part), recipe.rows(part)) for part in parts)
    if options.joint:
        whole, families = infer_jointly(means, list(groups), adjust, tested, alpha, null)
    else:
        families = []
        with progress("Comparing within groups") as report:
            for space, rows in groups:
                families.append(infer(space, rows, adjust, tested, alpha, null))
                if len(families) < len(parts):
                    report(len(families) / len(parts))
    if not any(family.verdict for family in families):
        check_not_all_fixed((family.means, family.rows) for family in families)
    caveats = [x for family in [*filter(None, [whole]), *families] for x in family.caveats]
    notes = dict.fromkeys(x for x in caveats if x.code == FIXED_BY_FORMULA)
    origin = origin.noting(*dict.fromkeys(x for x in caveats if x.code == "permutations"))
    origin = origin.warning(*(x for x in caveats if x not in notes)).noting(*notes)
    words = recipe.title, recipe.notes(families)
    return ContrastResults(
        ContrastFacts(origin, families, *words, adjust, direction, alpha, link, whole, observed)
    )


def family_options(means: MeanSet, contrast: Any, options: Options) -> tuple[Recipe, Any, str, int]:
    """The family, its order, adjustment and direction, with their defaults filled in."""
    direction = direction_of("two-sided" if options.alternative is None else options.alternative)
    check_flags(joint=options.joint)
    if options.joint and not means.by:
        raise ContrastError(
            "joint=True joins the families of the by groups. Pass by=, or leave it out."
        )
    if is_by_factor(contrast, means.split()[0] if isinstance(contrast, Mapping) else means):
        recipe = product_recipe(contrast, options.control, options.order, means, _single)
        order = None
    else:
        recipe, order = recipe_for(contrast, options.control), options.order
    adjust = options.adjust
    if adjust is None and options.margin is not None:
        adjust = "bonferroni"
    elif adjust is None:
        adjust = "max-t" if options.joint else recipe.adjust
        small = means.freedom.kind.small_groups and adjust in LARGEST_T
        if small and not _is_permuted(means, recipe):
            adjust = "sidak"
    check_choice("adjust", adjust, ADJUSTMENTS)
    return recipe, order, adjust, direction


def _is_permuted(means: MeanSet, recipe: Recipe) -> bool:
    first = means.split()[0]
    if not first.studentised or not len(span := recipe.space(first).span):
        return False
    return first.studentised.under(span) is not None


def _single(means: MeanSet, contrast: Any, control: Any, order: Any) -> tuple[MeanSet, Rows]:
    """One factor's rows, for a product."""
    check_not_misspelt(contrast, means, ())
    recipe = recipe_for(contrast, control)
    means = arrange(means, recipe, order)
    if order is None:
        means = means.warning(*recipe.check_listing(means))
    return means, recipe.rows(means)


def recipe_for(contrast: Any, control: Any) -> Recipe:
    """The named family, or the user's own contrasts."""
    name = contrast if isinstance(contrast, str) else None
    if isinstance(contrast, Recipe) and control is None:
        return contrast
    if control is not None:
        if name != "control":
            raise ContrastError("control= goes with contrast='control'. Pass both, or neither.")
        rows = partial(against_control, control=control)
        return replace(FAMILIES[name], rows=rows, check_listing=Recipe.check_listing)
    if name in FAMILIES:
        return FAMILIES[name]
    return Recipe(
        "Contrasts",
        lambda means: custom_rows(contrast, means.levels, means.factors),
        "scheffe",
        check_listing=partial(check_positions, contrast),
    )


def arrange(means: MeanSet, recipe: Recipe, order: Any) -> MeanSet:
    """One group's means, in the order that the family uses."""
    if recipe is not FAMILIES["means"]:
        means.check_comparable()
    if order is not None:
        return means.arranged(order)
    if recipe.order == "ignored":
        return means
    return means.in_natural_order(required=recipe.order == "required")


def check_not_misspelt(contrast: Any, means: MeanSet, other_names: Collection[str]) -> None:
    """A single word that is no level was meant as a family's name, or as an adjustment."""
    names = [*FAMILIES, *other_names]
    if not isinstance(contrast, str) or contrast in names:
        return
    finder = LevelFinder(means.levels)
    if any(finder.get(word.strip()) is not None for word in contrast.split("-")):
        return
    if contrast.lower() in ADJUSTMENTS:
        raise ContrastError(f"{contrast!r} is an adjustment. Pass adjust={contrast.lower()!r}.")
    if contrast.isidentifier() or difflib.get_close_matches(contrast.lower(), names, cutoff=0.75):
        raise unknown_method("contrast", contrast, names, " Or write your own, such as 'b - a'.")
