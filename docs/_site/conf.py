"""Sphinx's settings. The README is the site's first page, and its table of pages the menu."""

import inspect
import re
import sys
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from docutils import nodes
from pygments.lexers import TextLexer
from sphinx.addnodes import pending_xref

sys.path.insert(0, str(Path(__file__).parent))

import reference

import eegtorch

ROOT = Path(__file__).parents[2]

project = html_title = "eegtorch"
release = eegtorch.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
exclude_patterns = ["_site"]
myst_heading_anchors = 4
autodoc_typehints = "none"  # they are given with each argument
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.highlight-text) > div.highlight > pre"
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = html_use_index = False
html_show_search_summary = False  # a page that is opened as a file cannot fetch them

_SECTIONS = reference.write(ROOT / "docs/reference")


def _menu(readme: str) -> str:
    """A row in bold is a caption, and the rows under it are its pages."""
    trees = []
    for caption, rows in re.findall(r"(?m)^\| \*\*(.*)\*\* \|.*\n((?:\| \[.*\n)+)", readme):
        links = re.findall(r"(?m)^\| \[(.*?)\]\((.*?)\.md\)", rows)
        pages = "".join(f"{title} <{page}>\n" for title, page in links)
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}```\n")
    return "\n".join(trees)


def _from_root(name: str) -> str:
    """A page of the repository's root, with its links as seen from docs/."""

    def moved(link: re.Match[str]) -> str:
        path = link[1].replace("CONTRIBUTING.md", "docs/contributing.md")
        return f"]({path.removeprefix('docs/') if path.startswith('docs/') else '../' + path}"

    return re.sub(r"\]\((?!https?:)([^)#]+)", moved, (ROOT / name).read_text(encoding="utf-8"))


def _fill(app: Any, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("](../CONTRIBUTING.md", "](contributing.md")
    if page == "index":
        source[0] = f"{(readme := _from_root('README.md'))}\n{_menu(readme)}"
    elif page == "contributing":
        source[0] = _from_root("CONTRIBUTING.md")
    elif page == "reference":
        pages = "".join(f"reference/{name}\n" for name in _SECTIONS)
        introduction = source[0].partition("\n## Without the site")[0]
        source[0] = f"{introduction}\n```{{toctree}}\n:maxdepth: 1\n\n{pages}```\n"


def _type(hint: Any) -> str:
    origin, args = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _type(args[0])
    if origin is Literal:
        return " | ".join(map(repr, args))
    if origin in (Union, UnionType):
        return " | ".join(map(_type, args))
    name = "None" if hint is NoneType else getattr(hint, "__name__", str(hint))
    return f"{name}[{', '.join(map(_type, args))}]" if args else name


def _add_types(app: Any, kind: str, name: str, found: Any, options: Any, lines: list[str]) -> None:
    for i, line in reversed(list(enumerate(lines))):
        if argument := re.match(r":param (\w+):", line):
            hint = inspect.signature(found).parameters[argument[1]].annotation
            if hint is not Any:
                lines.insert(i, f":type {argument[1]}: {_type(hint)}")


def _link_names(app: Any, tree: nodes.document) -> None:
    """Make a link of a public name in code, which the Markdown then need not."""
    names = {name: name for names in reference.public_names().values() for name in names}
    names |= {short: name for name in names if (short := name.rpartition(".")[2])[0].isupper()}
    for code in list(tree.findall(nodes.literal)):
        plain = type(code.parent) in (nodes.paragraph, nodes.inline)
        if plain and (name := names.get(code.astext())):
            link = pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=name)
            code.replace_self(link)


def setup(app: Any) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("doctree-read", _link_names)
    app.connect("source-read", _fill)
    app.connect("autodoc-process-docstring", _add_types, priority=600)  # after napoleon
