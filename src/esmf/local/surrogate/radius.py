"""The rule for a trust radius, from the ratio of actual to predicted reduction of the merit."""

# A step whose ratio is at most this is a miss, and shrinks the trust region.
POOR = 0.1
# A step whose ratio is above this is very successful, and lets the trust region grow.
GOOD = 0.6
# A ratio this close to one shows that the models are nearly exact over the step.
NEAR_EXACT = 0.05
# After a very successful step, the radius is this multiple of the step's length.
GROWTH = 2.0
# After a nearly exact step, the radius is this multiple of its length, to reach far sooner.
FAST_GROWTH = 3.0
# After a miss, the radius is this share of the step's length. After a successful step, it is at
# least this share of what it was.
SHRINKAGE = 0.5
# If the merit rose by this many times the predicted reduction, the radius shrinks twice over.
WILD = 5.0
# A shorter miss counts as this share of the radius long, lest one tiny step collapse the region.
SHORTEST_MISS = 0.2
# The radius is at most this many box widths, which spans the box from any point in it. Where there
# is no box, it is in natural lengths.
LARGEST_RADIUS = 2.0


def next_radius(radius: float, length: float, ratio: float) -> float:
    """Return the radius after a step of that `length`, with that `ratio` of reductions."""
    if ratio <= POOR:
        shrinkage = SHRINKAGE**2 if ratio < -WILD else SHRINKAGE
        return shrinkage * max(length, SHORTEST_MISS * radius)
    if abs(ratio - 1) < NEAR_EXACT:
        growth = FAST_GROWTH
    elif ratio > GOOD:
        growth = GROWTH
    else:
        growth = 1.0
    return max(growth * length, SHRINKAGE * radius)
