"""Sphinx's settings, for `make docs`. The source is the repository's root, so that the pages'
links are the same in Markdown and in the site."""

import inspect
import itertools
import re
import tempfile
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import plnoise

project = "plnoise"
release = plnoise.__version__
root_doc = "README"
include_patterns = ["*.md", "docs/**"]
exclude_patterns = [".*", "build", "docs/_templates"]
templates_path = [str(Path(__file__).with_name("_templates"))]
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]

html_theme = "furo"
html_title = f"plnoise {release}"
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
smartquotes = False  # They would turn an option's two hyphens into a dash.

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True

_scratch = tempfile.TemporaryDirectory()  # The tutorials write files.
plot_working_directory = _scratch.name
plot_pre_code = ""
plot_include_source = True
plot_html_show_source_link = False
plot_html_show_formats = False
plot_formats = [("png", 100)]
plot_rcparams = {"figure.figsize": (8, 4), "figure.constrained_layout.use": True}
plot_apply_rcparams = True

_PAGES_WITH_CONTENTS = ("README", "docs/tutorials/index")
_RESULTS = (plnoise.Conditional, plnoise.Fit, plnoise.Info, plnoise.LegacyFile, plnoise.Reading)


def run_tutorial(app: Sphinx, page: str, source: list[str]) -> None:
    """A tutorial's Python blocks are plain Markdown. Here they become plots, which are run."""
    if not page.startswith("docs/tutorials/"):
        return

    numbers = itertools.count(1)

    def as_plot(block: re.Match[str]) -> str:
        # A picture is named after its script, so each block gets a file of its own.
        number = next(numbers)
        script = Path(app.doctreedir, f"{Path(page).name}-{number}.py")
        script.write_text(block[1], encoding="utf-8")
        context = "reset" if number == 1 else "close-figs"
        return f"```{{eval-rst}}\n.. plot:: {script}\n   :context: {context}\n```"

    source[0] = re.sub(r"(?ms)^```python\n(.*?)^```$", as_plot, source[0])


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The site's navigation follows the tables of pages."""
    if page in _PAGES_WITH_CONTENTS:
        pages = "\n".join(re.findall(r"(?m)^\| \[.*?\]\((.*?)\.md\) \|", source[0]))
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def link_public_names(app: Sphinx, page: nodes.document) -> None:
    """A public name in backticks leads to its entry in the reference."""
    for literal in list(page.findall(nodes.literal)):
        name = literal.astext().removeprefix("plnoise.")
        is_plain = not isinstance(literal.parent, pending_xref | nodes.reference | nodes.title)
        if is_plain and name.partition(".")[0] in plnoise.__all__:
            link = pending_xref("", refdomain="py", reftype="obj", reftarget=f"plnoise.{name}")
            link += literal.deepcopy()
            literal.replace_self(link)


def hide_constructor(
    app: Sphinx, kind: str, name: str, value: Any, *rest: Any
) -> tuple[str, None] | None:
    """Users get a result from a call, and never construct one."""
    return ("", None) if inspect.isclass(value) and value in _RESULTS else None


def write_mathml(writer: Any, formula: nodes.Element) -> None:
    """Browsers draw MathML themselves, where MathJax would need the network."""
    is_block = isinstance(formula, nodes.math_block)
    mathml = tex2mathml(formula.astext(), as_block=is_block)
    writer.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", run_tutorial)
    app.connect("source-read", add_contents)
    app.connect("doctree-read", link_public_names)
    app.connect("autodoc-process-signature", hide_constructor, priority=100)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
