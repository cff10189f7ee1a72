"""The shape of the kernel's tiles, for the vector registers of the processor it is compiled for."""

from typing import NamedTuple

from llvmlite import binding
from numba.core.registry import cpu_target


class Tiling(NamedTuple):
    """What the kernel's loops take at a time.

    lanes, vectors: a tile has `vectors` registers of `lanes` voxels.
    head: cache lines of a tile, for each column, that are prefetched during the tile before.
    span: complex numbers that a minibatch solve takes at once.
    """

    lanes: int
    vectors: int
    head: int
    span: int


# Each vector holds three sums in registers, beside three weights and three values in passing. More
# vectors hide more of a multiply-add's latency, until the sums no longer fit.
AVX512 = Tiling(lanes=16, vectors=4, head=8, span=8)
AVX2 = Tiling(lanes=8, vectors=3, head=2, span=4)
NEON = Tiling(lanes=4, vectors=6, head=2, span=4)
PLAIN = Tiling(lanes=4, vectors=3, head=2, span=2)

_PROBE = """
define <16 x float> @probe(<16 x float> %a) {
  %sum = fadd <16 x float> %a, %a
  ret <16 x float> %sum
}
"""


def for_target(triple: str, processor: str, features: str) -> Tiling:
    if triple.startswith(("aarch64", "arm64")):
        return NEON
    if not triple.startswith("x86_64"):
        return PLAIN
    # A processor's name implies features that the list leaves out, so see which registers LLVM takes.
    machine = binding.Target.from_triple(triple).create_target_machine(cpu=processor, features=features)
    assembly = machine.emit_assembly(binding.parse_assembly(_PROBE))
    return AVX512 if "zmm" in assembly else AVX2 if "ymm" in assembly else PLAIN


def numba_target() -> tuple[str, str, str]:
    """The host's triple, name and features, unless NUMBA_CPU_NAME or NUMBA_CPU_FEATURES says otherwise."""
    return cpu_target.target_context.codegen().magic_tuple()


def for_numba() -> Tiling:
    return for_target(*numba_target())
