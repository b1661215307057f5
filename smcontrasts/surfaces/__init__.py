"""Wallace's confidence regions for the vertex of a quadratic, and for other roots."""
