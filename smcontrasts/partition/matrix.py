"""Oktaba's comparisons without data."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from smcontrasts.core.errors import check_flags
from smcontrasts.core.given import design_levels
from smcontrasts.core.levels import label
from smcontrasts.partition.links import check_base, link_matrix, oktaba_links


def oktaba(
    n: int | Sequence[Hashable], base: int = 2, *, complete: bool = False, normalize: bool = False
) -> pd.DataFrame:
    """Oktaba's n - 1 mutually orthogonal comparisons, in smallest integers and in his order.

    Parameters
    ----------
    n : int or list
        The number of levels, or their labels.
    base : int
        How many sets of one order make a set of the next.
    complete : bool
        Add a last row of ones (of type 0), which makes the square orthogonal matrix.
    normalize : bool
        Scale each row to length 1.

    Returns
    -------
    DataFrame
        A column for each level. The index has each comparison's `type`, its `order`, and the
        `left` and `right` groups that it links. For the first type the order is that of the set
        formed; for the others it is that of the sets on the right.

    Examples
    --------
    >>> smc.oktaba(5).to_numpy().tolist()
    [[1, -1, 0, 0, 0], [0, 0, 1, -1, 0], [1, 1, -1, -1, 0], [1, 1, 1, 1, -4]]
    """
    check_flags(complete=complete, normalize=normalize)
    levels = design_levels(n, "n")
    links, names = oktaba_links(len(levels), check_base(base)), [label(x) for x in levels]
    keys = [(link.type, link.order, *link.groups(names)) for link in links]
    matrix = link_matrix(links, len(levels))
    if complete:
        keys.append((0, 0, "all", ""))
        matrix = np.vstack([matrix, np.ones(len(levels), dtype=np.int64)])
    frame = pd.DataFrame(
        matrix, pd.MultiIndex.from_tuples(keys, names=["type", "order", "left", "right"]), levels
    )
    return frame / np.linalg.norm(matrix, axis=1, keepdims=True) if normalize else frame
