"""The manual as a site. From the top of a clone: `sphinx-build -W -c docs . build/site`.

The source is the whole clone, so that links to the results and the models work as they do in plain Markdown.
Whatever only Sphinx understands is added to the pages here, as they are read.
"""

import inspect
import re

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import simcal

project = "simcal"
release = simcal.__version__

root_doc = "docs/index"
include_patterns = ["docs/**.md", "results/README.md", "models/*/README.md"]
exclude_patterns = [".*", "build"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_update_mathjax = False

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "simcal"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_sphinx = False


def contents(index: str) -> str:
    """The sidebar, which has the pages that the index lists under each of its headings."""
    trees = []
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        links = re.findall(r"^- \[(.*?)\]\((\S*?)\.md\)", section, re.MULTILINE)
        if pages := [f"{title} <{page}>" for title, page in links]:
            trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]))
    return "\n\n".join(trees)


def entry(name: str) -> tuple[str, str]:
    """The heading that a public name goes under, and the directive that documents it."""
    thing = getattr(simcal, name)
    if not inspect.isclass(thing):
        return "Functions", f".. autofunction:: simcal.{name}"
    if issubclass(thing, Exception):
        return "Errors and warnings", f".. autoexception:: simcal.{name}\n   :show-inheritance:"
    if name.endswith("Prior"):  # Its settings are public, and its methods are not.
        return "Priors", f".. autoclass:: simcal.{name}"
    members = ":members:\n   :special-members: __getitem__\n   :inherited-members: object, tuple, dict, Mapping"
    # Users get these from simcal, so their constructors are not shown.
    return "Results", f".. autoclass:: simcal.{name}()\n   {members}"


def reference() -> str:
    """Every public name, from its docstring."""
    sections: dict[str, list[str]] = {"Functions": [], "Results": [], "Priors": [], "Errors and warnings": []}
    for heading, directive in map(entry, simcal.__all__):
        sections[heading].append(f"```{{eval-rst}}\n{directive}\n```")
    return "\n\n".join("\n\n".join([f"## {heading}", *blocks]) for heading, blocks in sections.items())


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += "\n" + contents(source[0])
    elif page == "docs/reference/python":
        app.env.note_reread()  # The docstrings may have changed, though the page has not.
        source[0] += "\n" + reference()


def write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script from the network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    for language in ("csv", "output"):
        app.add_lexer(language, TextLexer)
