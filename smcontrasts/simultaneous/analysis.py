"""From means and the user's choice of contrasts to a result."""

from __future__ import annotations

import difflib
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from smcontrasts.core.errors import ContrastError, check_choice, check_probability, unknown_method
from smcontrasts.core.levels import LevelFinder
from smcontrasts.core.means import MeanSet
from smcontrasts.core.progress import progress
from smcontrasts.core.real_order import spacing_note
from smcontrasts.simultaneous.adjustments import ADJUSTMENTS, check_tukey_limits
from smcontrasts.simultaneous.custom import check_positions, custom_rows
from smcontrasts.simultaneous.families import FAMILIES, Recipe, against_control, control_note
from smcontrasts.simultaneous.inference import direction_of, infer, warn_if_reversed
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.simultaneous.rows import Pairs


def compare(
    means: MeanSet,
    contrast: Any,
    *,
    adjust: str | None,
    alternative: Any,
    alpha: float,
    control: Any,
    order: Any,
    scale: Any,
) -> ContrastResults:
    """Judge the contrasts within each `by` group."""
    link = means.origin.link_for(scale, ratios=True)
    check_probability("alpha", alpha)
    recipe, adjust, direction = family_options(contrast, control, adjust, alternative)
    parts, families = [arrange(part, recipe, order) for part in means.split()], []
    if order is None:
        recipe.check_listing(parts[0])
    if link is None or (link.decreasing and link.unit > 0):  # as for ratios of 20 - y
        warn_if_reversed(means.origin, direction)
    # A ratio's alternative is about the response, whichever way the link runs.
    tested = -direction if link and link.unit < 0 else direction
    with progress("Comparing within groups") as report:
        for done, part in enumerate(parts, 1):
            if adjust == "tukey":
                check_tukey_limits(part)
            families.append(infer(recipe.space(part), recipe.rows(part), adjust, tested, alpha))
            if done < len(parts):
                report(done / len(parts))
    notes = [spacing_note(parts[0].levels)] if recipe is FAMILIES["poly"] else []
    if recipe.title == FAMILIES["control"].title:
        controls = (x.means.labels[x.rows.minus[0]] for x in families if isinstance(x.rows, Pairs))
        notes.append(control_note(controls))
    return ContrastResults(families, recipe.title, notes, adjust, direction, alpha, link)


def family_options(
    contrast: Any, control: Any, adjust: str | None, alternative: Any
) -> tuple[Recipe, str, int]:
    """The family, its adjustment and its direction, with their defaults filled in."""
    direction = direction_of("two-sided" if alternative is None else alternative)
    recipe = recipe_for(contrast, control)
    adjust = recipe.adjust if adjust is None else adjust
    check_choice("adjust", adjust, ADJUSTMENTS)
    return recipe, adjust, direction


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
