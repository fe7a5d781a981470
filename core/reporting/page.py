"""A report as one HTML page that loads nothing and runs nothing."""

import base64
import html
from collections.abc import Iterable, Mapping
from typing import Any

from ambigym._version import __version__
from ambigym.reporting.contents import Contents
from ambigym.reporting.plots import Plot, render
from ambigym.reporting.result_table import ResultTable

PAGE_ROWS = 5_000

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem; margin: 0 0 1rem }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
.finding { font-size: 1.15rem; background: #eef6fb; border-left: 4px solid #0072b2;
  padding: .8rem 1rem; white-space: pre-line }
.warnings { background: #fff6e5; border-left: 4px solid #e69f00; padding: .6rem 1rem .6rem 2rem;
  max-height: 12rem; overflow: auto }
.table { max-height: 32rem; overflow: auto; width: fit-content; max-width: 100% }
table { border-collapse: collapse; font-size: .92rem; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .7rem; text-align: left; border-bottom: 1px solid #e3e6e9 }
th { position: sticky; top: 0; background: #f3f5f7; vertical-align: bottom }
.number { text-align: right }
td.number { white-space: nowrap }
figure { margin: 2rem 0 }
img { max-width: 100%; height: auto }
pre { background: #f3f5f7; padding: .7rem 1rem; white-space: pre-wrap }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .1rem 1.5rem;
  font-size: .92rem }
.read, dt, footer { color: #5b6670 }
dd { margin: 0 }
footer { margin-top: 2rem; font-size: .85rem }
@media print { .table, .warnings { max-height: none } figure { break-inside: avoid } }
"""


def to_html(report: Contents, settings: Mapping[str, Any]) -> str:
    """The page of `report`; `settings` are its settings in JSON's types."""
    first, others = report.tables[:1], report.tables[1:]
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f'<meta name="format" content="ambigym.{_escape(report.kind)} {report.version}">',
        _element("title", report.title),
        f"<style>{_CSS}</style>\n</head>\n<body>",
        _element("h1", report.title),
        _element("p", report.read["text"], "read") if report.read else "",
        _element("p", report.finding, "finding"),
        f'<ul class="warnings">{_items(report.warnings)}</ul>' if report.warnings else "",
        *map(_table, first),
        *map(_figure, report.plots),
        *map(_table, others),
        f"<h2>Notes</h2><ul>{_items(report.notes)}</ul>" if report.notes else "",
        "<h2>Settings</h2>" if report.command or settings else "",
        _element("pre", report.command) if report.command else "",
        _definitions(settings),
        _element("footer", f"Made by ambigym {__version__}"),
        "</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _escape(text: object) -> str:
    # A path that is not valid Unicode holds surrogates, which UTF-8 cannot store.
    return html.escape(str(text).encode(errors="replace").decode())


def _element(tag: str, text: object, kind: str | None = None) -> str:
    return f"<{tag}{f' class={kind}' if kind else ''}>{_escape(text)}</{tag}>"


def _items(texts: Iterable[str]) -> str:
    return "".join(_element("li", text) for text in texts)


def _definitions(settings: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return ", ".join(map(shown, value)) if isinstance(value, list) else str(value)

    entries = "".join(
        _element("dt", name) + _element("dd", shown(value))
        for name, value in settings.items()
        if value is not None and value != []
    )
    return f"<dl>{entries}</dl>" if entries else ""


def _table(table: ResultTable) -> str:
    texts, numeric, rest = table.shown(PAGE_ROWS)

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(cells, numeric, strict=True)
        inner = "".join(_element(tag, cell, "number" if right else None) for cell, right in pairs)
        return f"<tr>{inner}</tr>\n"

    body = "".join(row("td", cells) for cells in texts)
    return (
        (_element("h2", table.title) if table.title else "")
        + f'<div class="table" tabindex="0"><table><thead>{row("th", table.columns)}</thead>'
        + f"<tbody>{body}</tbody></table></div>"
        + (_element("p", rest) if rest else "")
    )


def _figure(plot: Plot) -> str:
    picture = base64.b64encode(render([plot], ".svg")).decode()
    source = f"data:image/svg+xml;base64,{picture}"
    width = round(plot.size[0] * 120)
    return f'<figure><img alt="{_escape(plot.title)}" width="{width}" src="{source}"></figure>'
