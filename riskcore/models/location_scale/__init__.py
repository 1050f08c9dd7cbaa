"""Location-scale: conditional means and variances, and the cube's own standardised residuals.

A position's value is split in two: a curve in each of the few variables that move it, and a
remainder. Each such variable, and the remainder, gets a conditional mean and variance at each time.
A query puts every path's standardised residuals back around the snapshot's means and scales, and
reads the curves. So the loss's shape follows the state, as an option's skew does, and positions
keep the dependence that they had path by path.
"""

from riskcore.models.location_scale.model import LocationScale

__all__ = ["LocationScale"]
