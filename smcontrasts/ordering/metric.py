"""Lengths and angles of mean vectors, measured by how well the design tells them apart.

Abelson and Tukey's r is an ordinary correlation because their means are exchangeable. With
covariance V, the same role (power relative to the best contrast) is played by the cosine in
P = V⁻¹ - V⁻¹11′V⁻¹/(1′V⁻¹1). We change to coordinates in which that is the plain cosine.
They come from differences of the means, so a V with a restriction on the means will do.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError


class Metric:
    """Coordinates z of mean vectors x, with z′z = x′Px."""

    def __init__(self, covariance: Floats) -> None:
        differences = np.diff(np.diff(covariance, axis=0), axis=1)
        try:
            self._root = np.linalg.cholesky(differences)
            own = np.diag(covariance)
            regular = bool((np.diag(self._root) ** 2 > 1e-13 * (own[1:] + own[:-1])).all())
        except linalg.LinAlgError:
            regular = False
        if not regular:
            raise ContrastError(
                "Some contrast of these means has zero variance: the model ties them together, "
                "or the data are too few to estimate their covariance. Add the term that lets "
                "them all differ, such as the interaction for cells."
            )
        size = len(covariance)
        #: The variance of a mean in the balanced design that is as precise on average.
        self.unit = float(np.trace(covariance) - covariance.sum() / size) / (size - 1)

    def points(self, vectors: Floats) -> Floats:
        """The coordinates of mean vectors, given and returned as rows."""
        # NumPy's solver, as SciPy's wheel has BLAS threads of its own that contend with NumPy's.
        return np.linalg.solve(self._root, np.diff(vectors).T).T

    def directions(self, vectors: Floats) -> Floats:
        """`points`, scaled to length 1."""
        points = self.points(vectors)
        return points / np.linalg.norm(points, axis=-1, keepdims=True)

    def contrast(self, point: Floats) -> Floats:
        """The coefficients c with c′x = `point` · z for every x."""
        steps = linalg.solve_triangular(self._root, point, lower=True, trans="T")
        return -np.diff(steps, prepend=0.0, append=0.0)

    def gradient(self, contrast: Floats) -> Floats:
        """The inverse of `contrast`, for one or for rows. Its length is the standard error."""
        return -np.cumsum(contrast, axis=-1)[..., :-1] @ self._root
