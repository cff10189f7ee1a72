"""The compiled loops of the descent under limits.

The real parameters p are the free entries of x, or their phases and one amplitude. For a gain goal a
last parameter is the logarithm of a bound on what is spent. A is stored as float32 tiles (tile, column,
real or imaginary, TILE rows); all else is float64. A complex "slope" s of a function means that it
changes by Re(sᴴ dx).
"""

from shimstudio.solver.kernel.sqp.descent import RUNNING, STUCK, descend
from shimstudio.solver.kernel.sqp.objective import TILE

__all__ = ["RUNNING", "STUCK", "TILE", "descend"]
