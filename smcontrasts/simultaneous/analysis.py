"""From means and the user's choice of contrasts to a result."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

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
from smcontrasts.core.progress import progress
from smcontrasts.core.real_order import spacing_note
from smcontrasts.simultaneous.adjustments import ADJUSTMENTS, check_tukey_limits
from smcontrasts.simultaneous.custom import check_positions, custom_rows
from smcontrasts.simultaneous.families import FAMILIES, Recipe, against_control, control_note
from smcontrasts.simultaneous.inference import Family, direction_of, infer, warn_if_reversed
from smcontrasts.simultaneous.joint import infer_jointly
from smcontrasts.simultaneous.nulls import by_label, read_null
from smcontrasts.simultaneous.products import is_by_factor, product_recipe
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.simultaneous.rows import Pairs, Rows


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


def compare(means: MeanSet, contrast: Any, options: Options) -> ContrastResults:
    """Judge the contrasts within each `by` group, or in all of them as one family."""
    check_probability("alpha", alpha := options.alpha)
    recipe, order, adjust, direction = family_options(means, contrast, options)
    absolute = recipe is FAMILIES["means"]
    link = means.origin.link_for(options.scale, ratios=not absolute)
    near = float(means.baseline + means.values[means.estimable.argmax()]) if absolute else None
    parts, value = [arrange(part, recipe, order) for part in means.split()], options.value
    if isinstance(value, pd.Series):
        value = by_label(value, recipe.rows(parts[0]).labels)
    null = read_null(value, options.margin, direction, link, near)
    if order is None:
        recipe.check_listing(parts[0])
    # The alternative is about what is shown, whichever way the link runs.
    reverse = link is not None and (link.decreasing if absolute else link.unit < 0)
    if link is None or (link.decreasing and not reverse):  # as for ratios of 20 - y
        warn_if_reversed(means.origin, direction)
    tested, whole, families = -direction if reverse else direction, None, list[Family]()
    if adjust == "tukey":
        check_tukey_limits(max(parts, key=len))
    if options.joint:
        groups = [(recipe.space(part), recipe.rows(part)) for part in parts]
        whole, families = infer_jointly(means, groups, adjust, tested, alpha, null)
    with progress("Comparing within groups") as report:
        for done, part in enumerate(parts[len(families) :], 1):
            families.append(
                infer(recipe.space(part), recipe.rows(part), adjust, tested, alpha, null)
            )
            if done < len(parts):
                report(done / len(parts))
    notes = [spacing_note(parts[0].levels)] if recipe is FAMILIES["poly"] else []
    if recipe.title == FAMILIES["control"].title:
        controls = (x.means.labels[x.rows.minus[0]] for x in families if isinstance(x.rows, Pairs))
        notes.append(control_note(controls))
    return ContrastResults(families, recipe.title, notes, adjust, direction, alpha, link, whole)


def family_options(means: MeanSet, contrast: Any, options: Options) -> tuple[Recipe, Any, str, int]:
    """The family, its order, adjustment and direction, with their defaults filled in."""
    direction = direction_of("two-sided" if options.alternative is None else options.alternative)
    check_flags(joint=options.joint)
    if options.joint and not means.by:
        raise ContrastError(
            "joint=True joins the families of the by groups. Pass by=, or leave it out."
        )
    if is_by_factor(contrast, means.split()[0] if isinstance(contrast, Mapping) else means):
        recipe, order = (
            product_recipe(contrast, options.control, options.order, means, _single),
            None,
        )
    else:
        recipe, order = recipe_for(contrast, options.control), options.order
    adjust = options.adjust
    if adjust is None:
        adjust = (
            "bonferroni"
            if options.margin is not None
            else "max-t"
            if options.joint
            else recipe.adjust
        )
    check_choice("adjust", adjust, ADJUSTMENTS)
    return recipe, order, adjust, direction


def _single(means: MeanSet, contrast: Any, control: Any, order: Any) -> tuple[MeanSet, Rows]:
    """One factor's rows, for a product."""
    check_not_misspelt(contrast, means, ())
    recipe = recipe_for(contrast, control)
    means = arrange(means, recipe, order)
    if order is None:
        recipe.check_listing(means)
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
