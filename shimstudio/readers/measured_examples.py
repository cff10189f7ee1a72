"""The examples that are others' maps: where they are published, how they are read, and whose they are."""

from dataclasses import dataclass, replace
from pathlib import Path

from shimstudio.fields.maps import Dataset
from shimstudio.readers.downloads import Download, fetch
from shimstudio.readers.options import FilePath, LoadOptions
from shimstudio.simulate.examples import PREFIX

_GITHUB = "https://raw.githubusercontent.com"
_BRAIN = "jonbmartin/minibatch_MLS_demo"
_HEART = "mriphysics/cardiac_RF_shimming"
_DUKE = "fglang/tdm_ptx"
_BRAIN_FOLDER = f"{_GITHUB}/{_BRAIN}/1e01bd46c15fda9c33b7a9bc73919ae4d3f3d512/data"
_HEART_FOLDER = f"{_GITHUB}/{_HEART}/1026f0184aa9fe837398c94668cf917e81e24d0f/bin"


@dataclass(frozen=True, kw_only=True)
class MeasuredExample:
    """Published maps. They are measured, unless their authors `simulated` them.

    `turns` are the quarter turns clockwise that stand a slice upright, where the file gives no orientation.
    """

    title: str
    credit: str
    maps: Download
    sar: Download | None = None
    mask_var: str
    field_strength: float
    b1_unit: str | None = None
    b0_unit: str | None = None
    simulated: bool = False
    turns: int = 0

    @property
    def files(self) -> list[Download]:
        return [file for file in (self.maps, self.sar) if file is not None]

    def bytes_to_fetch(self) -> int:
        return sum(file.size for file in self.files if not file.is_cached())

    def fetched(self, options: LoadOptions) -> tuple[Path, LoadOptions]:
        """The file of maps, and `options` with the example's own wherever they are silent."""
        maps = fetch(self.maps)
        return maps, replace(
            options,
            mask_var=options.mask_var if options.given("mask", "mask_var") else self.mask_var,
            vops=fetch(self.sar) if self.sar and options.vops is None else options.vops,
            field_strength=options.field_strength or self.field_strength,
            b1_unit=options.b1_unit or self.b1_unit,
            b0_unit=options.b0_unit or (self.b0_unit if options.b0 is None else None),
        )

    def credited(self, dataset: Dataset) -> Dataset:
        """As a note, the credit goes with the maps into projects and reports."""
        maps = replace(dataset.maps, name=self.title, simulated=self.simulated)
        return replace(dataset, maps=maps, notes=(self.credit, *dataset.notes))


MEASURED = {
    PREFIX + "brain": MeasuredExample(
        title="Brain, 7 T, 8 channels",
        credit=f"Measured in vivo. Data © 2023 Jonathan Martin, MIT licence, from github.com/{_BRAIN}.",
        maps=Download(
            f"{_BRAIN_FOLDER}/demo_invivo_b1_slice.mat",
            320_816,
            "39d7c2fa49828a0013a0b785aa21f18d53cf1af0612a269e9dd787afd1b41b1b",
        ),
        mask_var="mask",
        field_strength=7.0,
        turns=3,
    ),
    PREFIX + "heart": MeasuredExample(
        title="Heart, 3 T, 8 channels",
        credit=f"Measured in vivo. Data © 2015 mriphysics, MIT licence, from github.com/{_HEART}.",
        maps=Download(
            f"{_HEART_FOLDER}/b1_data.mat",
            1_066_397,
            "72c9732de5476a8e45acbeb4a8a66122e3f87c099ec157eae4aaa13d855c8bd2",
        ),
        sar=Download(
            f"{_HEART_FOLDER}/VOPs.mat",
            406_974,
            "ef60d8159ebe6f6cea3474317a7770a12e6b902c0ecf286d69fdad9b312a400c",
        ),
        mask_var="M",
        field_strength=3.0,
        b1_unit="degrees",
    ),
    PREFIX + "duke": MeasuredExample(
        title="Duke's head, 9.4 T, 16 channels",
        credit=f"Simulated in CST by its authors. Data © 2025 fglang, MIT licence, from github.com/{_DUKE}.",
        maps=Download(
            f"{_GITHUB}/{_DUKE}/e1d69299bc72ddffd17df3d6a821602fa3ba1e28/data.mat",
            3_856_967,
            "93aa83461c210e459e881611c464d492d8942c0a850984f04f8d6493b00512a9",
        ),
        mask_var="mask",
        field_strength=9.4,
        b1_unit="T/V",
        b0_unit="Hz",
        simulated=True,
    ),
}


def credits_in(dataset: Dataset) -> list[str]:
    return [example.credit for example in MEASURED.values() if example.credit in dataset.notes]


def file_of(source: FilePath) -> Path:
    """The file behind a measured example's name, or else `source` itself. Nothing is fetched."""
    example = MEASURED.get(str(source))
    return example.maps.path if example else Path(source)
