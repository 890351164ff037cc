"""How a figure is to look on paper. Importing this loads no drawing library."""

from typing import Literal

from engines.core.params import Model, param

MM_PER_INCH = 25.4
ONE_COLUMN, TWO_COLUMNS = 89.0, 180.0  # mm
BASE_FONT_SIZE = 8.0  # points; the drawing code gives its sizes for this one
DEFAULT_FONT = "DejaVu Sans"


class Look(Model):
    width: float = param(TWO_COLUMNS, "Width", "The figure's width on the page.", unit="mm", ge=40, le=600)
    height: float | None = param(None, "Height", "The figure's height on the page.", unit="mm", ge=25, le=900)
    font: str = param(DEFAULT_FONT, "Font", "Signs that it lacks are taken from DejaVu Sans.")
    font_size: float = param(BASE_FONT_SIZE, "Font size", "Of the axes' labels.", unit="pt", ge=4, le=24)
    dpi: int = param(
        300, "Resolution", "Of PNG and TIFF, and of dense layers in SVG and PDF.", unit="dpi", ge=50, le=1200
    )
    colors: Literal["color", "grey", "dark"] = param(
        "color",
        "Colours",
        "The colours are safe for colour-blind readers. In greys, lines differ by their dashes too.",
        names={"color": "colour", "grey": "shades of grey", "dark": "colour on dark, for slides"},
    )
    titles: bool = param(True, "Titles", "Journals usually want the title in the caption instead.")
    letters: bool = param(False, "Panel letters", "Marks the panels A, B, C and so on.")

    @property
    def text_scale(self) -> float:
        return self.font_size / BASE_FONT_SIZE
