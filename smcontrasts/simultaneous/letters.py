"""Compact letter displays.

With unequal sizes, levels that do not differ need not be neighbours, so underlining runs of
sorted means is wrong. A letter is a set of levels with no significant pair, and the letters
must cover every pair that is not significant. We grow such sets greedily and drop those that
turn out to be spare. The display is always right, though not always the shortest possible.
"""

from __future__ import annotations

import string

import numpy as np

from smcontrasts.core.arrays import Flags
from smcontrasts.core.errors import ContrastError
from smcontrasts.simultaneous.inference import Family
from smcontrasts.simultaneous.rows import Pairs


def family_letters(family: Family) -> list[str | None]:
    """Each level's letters; None for a level that cannot be compared."""
    rows, size = family.rows, len(family.means)
    if not isinstance(rows, Pairs) or 2 * len(rows.labels) != size * (size - 1):
        raise ContrastError("Letters need all pairs. Use contrast='pairwise'.")
    tested, alike = np.zeros((size, size), dtype=bool), np.eye(size, dtype=bool)
    for first, second in ((rows.plus, rows.minus), (rows.minus, rows.plus)):
        tested[first, second] = family.frame["pvalue"].notna()
        alike[first, second] = ~family.frame["reject"]
    known = np.flatnonzero(tested.any(axis=1))
    if tested.sum() != len(known) * (len(known) - 1):
        raise ContrastError(
            "Some pairs are not estimable, and letters cannot show that. Keep levels that can "
            "all be compared, with at=."
        )
    means = family.means
    heights = np.array(
        [means.outline.values, np.nan_to_num(means.estimates) * means.estimable.all()]
    )
    known = known[np.lexsort(heights[:, known] * (1 if means.origin.falling else -1))]
    found = dict(zip(known.tolist(), assign_letters(alike[np.ix_(known, known)]), strict=True))
    return [found.get(level) for level in range(size)]


def assign_letters(alike: Flags) -> list[str]:
    """Letters for levels in sorted order, shared exactly where `alike` is true."""
    sets = sorted(_cover(alike), key=lambda members: members.tolist())
    alphabet, count = string.ascii_letters, len(string.ascii_letters)
    numbered = len(sets) > count
    letters: list[list[str]] = [[] for _ in alike]
    for i, members in enumerate(sets):
        for level in members:
            letters[level].append(alphabet[i % count] + (str(i // count + 1) if numbered else ""))
    return [(" " if numbered else "").join(own) for own in letters]


def _cover(alike: Flags) -> list[np.ndarray]:
    covered, sets = np.zeros(alike.shape, dtype=np.int32), []
    for first in range(len(alike)):
        while len(open_pairs := np.flatnonzero(alike[first] & (covered[first] == 0))):
            candidates = np.flatnonzero(alike[first] & alike[open_pairs[-1]])
            # Levels whose pair with `first` is still open go in before the others.
            candidates = candidates[np.argsort(covered[first, candidates] > 0, kind="stable")]
            clashes = ~alike[np.ix_(candidates, candidates)]
            kept = np.ones(len(candidates), dtype=bool)
            for i in np.flatnonzero(clashes.any(axis=1)):
                if kept[i]:
                    kept &= ~clashes[i]
            sets.append(np.sort(candidates[kept]))
            covered[np.ix_(sets[-1], sets[-1])] += 1
    needed = []
    for members in sorted(sets, key=len):
        if covered[np.ix_(members, members)].min() > 1:
            covered[np.ix_(members, members)] -= 1
        else:
            needed.append(members)
    return needed
