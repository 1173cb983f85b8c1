"""A self-contained HTML page. Everything that goes into it is escaped here."""

import base64
from html import escape
from pathlib import Path

from eegtorch import __version__
from eegtorch.core.plots import PlotData, Text
from eegtorch.core.storage import write_text
from eegtorch.evaluation.tables import Rows

FOOTER = f"eegtorch {__version__}. Research software, not a medical device."
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 1100px; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ddd; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #e4e4e4; text-align: left;
         vertical-align: top; }
td.short { white-space: nowrap; }
img { max-width: 100%; vertical-align: top; margin: .4rem; }
pre { background: #f6f6f6; padding: .8rem; overflow: auto; max-height: 30rem; font-size: 13px; }
.notice { background: #fff4d6; border-left: 4px solid #e69f00; padding: .5rem .8rem; }
footer { margin-top: 3rem; color: #666; font-size: 13px; }
"""


class Page:
    def __init__(self, title: str) -> None:
        self.title, self.parts = escape(title), [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self.parts.append(f"<p>{escape(text)}</p>")

    def notice(self, text: str) -> None:
        self.parts.append(f'<p class="notice">{escape(text)}</p>')

    def table(self, rows: Rows) -> None:
        def cell(text: str) -> str:
            return ('<td class="short">' if len(text) < 24 else "<td>") + f"{escape(text)}</td>"

        lines = ["".join(f"<th>{escape(text)}</th>" for text in rows[0])]
        lines += ["".join(map(cell, row)) for row in rows[1:]]
        self.parts += ["<table>", *(f"<tr>{line}</tr>" for line in lines), "</table>"]

    def show(self, plot: PlotData) -> bytes | None:
        """Add a plot. Returns its PNG image, if it has one."""
        if isinstance(plot, Text):
            self.parts.append(f"<h3>{escape(plot.title)}</h3><pre>{escape(plot.body)}</pre>")
            return None
        from eegtorch.evaluation.figures import render  # matplotlib loads only if it is used

        source = "data:image/png;base64," + base64.b64encode(png := render(plot)).decode()
        self.parts.append(f'<img alt="{escape(plot.title)}" src="{source}">')
        return png

    def save(self, path: Path) -> None:
        head = f'<meta charset="utf-8"><title>{self.title}</title><style>{_STYLE}</style>'
        body = "\n".join([*self.parts, f"<footer>{FOOTER}</footer>"])
        write_text(
            path,
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n',
        )
