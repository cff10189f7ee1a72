"""The compiled loops. Their vectors are written out, so one compilation serves every column count."""

from shimstudio.solver.kernel.bfgs import descend
from shimstudio.solver.kernel.compiling import TILING
from shimstudio.solver.kernel.minibatch import draw_rows, small_shape
from shimstudio.solver.kernel.steps import iterate
from shimstudio.solver.kernel.sweep import evaluate, work_size
from shimstudio.solver.kernel.vectors import TILE

__all__ = ["TILE", "TILING", "descend", "draw_rows", "evaluate", "iterate", "small_shape", "work_size"]
