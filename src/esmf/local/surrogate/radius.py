"""The rule for a trust radius."""

# The share of the promised fall in merit that makes a step good, and below which it is a miss.
GOOD, POOR = 0.6, 0.1
# After a good step the radius is this multiple of its length, and more after a near-exact one.
GROWTH, FAST_GROWTH, NEAR_EXACT = 2.0, 3.0, 0.05
# A miss shrinks it by this factor, and twice over if the merit rose by so many times the promise.
SHRINKAGE, WILD = 0.5, 5.0
# In widths of the box, or in natural lengths where there is none.
LARGEST_RADIUS = 2.0


def next_radius(radius: float, length: float, ratio: float) -> float:
    """Return the radius after a step of that `length` has brought a `ratio` of its promise."""
    if ratio <= POOR:
        return SHRINKAGE ** (1 + (ratio < -WILD)) * max(length, 0.2 * radius)
    growth = FAST_GROWTH if abs(ratio - 1) < NEAR_EXACT else GROWTH if ratio > GOOD else 1.0
    return max(growth * length, SHRINKAGE * radius)
