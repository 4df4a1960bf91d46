"""The one way to build a report: a lead, then sections of text, tables and figures. All text is escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import smoltsim
from smoltsim.core.figures import styled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER_DPI = 200


@dataclass(frozen=True)
class Plot:
    """A figure, drawn when the page is written, and saved beside it as figures/NAME.png."""

    name: str
    draw: Callable[[], Figure]
    caption: str


@dataclass(frozen=True)
class Cell:
    """A table's value with a paler line under it, such as its change."""

    value: str
    under: str = ""


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    folded: bool = False  # long reference tables open on a click
    title: str = ""  # above it


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Widget:
    """Something to click on: a template of its own, which takes `content` as JSON."""

    template: str
    content: Mapping[str, object]
    caption: str = ""


Block = str | Plot | Table | Bullets | Widget  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Headline:
    """A large figure at the top of a page."""

    name: str
    figure: str
    under: str  # its unit and interval
    why: Sequence[str] = ()


@dataclass(frozen=True)
class Page:
    title: str
    lead: Sequence[str]  # the answer, in a sentence or two
    sections: Sequence[Section]
    cautions: Sequence[str] = ()  # shown under the lead: modelled data, misfits, warnings
    about_files: Sequence[str] = ()  # warnings for whoever prepared the inputs, folded away under those
    notes: Sequence[str] = ()  # the study's own words: in the open, but outside the box of cautions
    label: str = ""  # in the bar: what kind of numbers these are
    about: str = ""  # before the answer: what was done, for someone who knows nothing of it
    headlines: Sequence[Headline] = ()
    terms: Sequence[str] = ()  # what the answer's words mean


def write_page(page: Page, folder: Path, name: str = "report.html") -> None:
    """Write the page, with its figures inside it, and the figures again under figures/."""
    plots = [block for section in page.sections for block in section.blocks if isinstance(block, Plot)]
    images = {}
    with ThreadPoolExecutor(2) as pool:  # one figure is packed while the next is drawn
        for plot, png in zip(plots, pool.map(render_png, [each.draw for each in plots]), strict=True):
            (folder / "figures").mkdir(exist_ok=True)
            (folder / "figures" / f"{plot.name}.png").write_bytes(png)
            images[plot.name] = base64.b64encode(png).decode("ascii")
    html = render("page.html", page=page, images=images, version=smoltsim.__version__)
    (folder / name).write_text(html, encoding="utf-8")


def render(template: str, **values: Any) -> str:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("smoltsim.core"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests["a"] = lambda block, kind: type(block).__name__ == kind
    return templates.get_template(template).render(values)


def render_png(draw: Callable[[], Figure]) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    with styled():  # `savefig` would draw it twice
        canvas = FigureCanvasAgg(draw())
        canvas.figure.set_dpi(PAPER_DPI)
        pixels, size = canvas.print_to_buffer()
    buffer = io.BytesIO()
    Image.frombytes("RGB", size, pixels, "raw", "RGBX").save(buffer, "PNG", dpi=(PAPER_DPI, PAPER_DPI))
    return buffer.getvalue()
