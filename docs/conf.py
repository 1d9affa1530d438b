"""Sphinx settings, and a directive that shows the output of an example."""

import contextlib
import doctest
import io
import textwrap
import warnings

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

import statsmodels_nonnormal

project = "statsmodels-nonnormal"
author = "the statsmodels-nonnormal developers"
copyright = f"2026, {author}"
release = statsmodels_nonnormal.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
]
exclude_patterns = ["_build"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
doctest_default_flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
plot_formats = [("png", 110)]
plot_html_show_formats = False
plot_html_show_source_link = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_sidebars = {page: [] for page in ("index", "tutorial", "from_ols", "trust")}
html_theme_options = {"header_links_before_dropdown": 7, "navbar_align": "left"}


class Run(SphinxDirective):
    """Run statements after the page's earlier examples; show output and warnings.

    It suits summaries and messages, which are too long to keep up by hand.
    """

    has_content = True

    def run(self):
        state = self.env.temp_data.setdefault("run", {"names": {}, "done": 0})
        earlier = list(self.state.document.findall(nodes.doctest_block))
        for block in earlier[state["done"] :]:
            execute(doctest.script_from_examples(block.astext()), state["names"])
        state["done"] = len(earlier)
        text = "\n".join(
            f">>> {line}\n{execute(line, state['names'])}" for line in self.content
        )
        return [nodes.literal_block(text, text, language="pycon")]


def execute(code, names):
    """Return what the code prints, followed by the package's own warning."""
    output = io.StringIO()
    with (
        contextlib.redirect_stdout(output),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", statsmodels_nonnormal.AssumptionWarning)
        exec(code, names)
    messages = [
        textwrap.fill(f"{each.category.__name__}: {each.message}", 78)
        for each in caught
        if each.category is statsmodels_nonnormal.AssumptionWarning
    ]
    return output.getvalue() + "\n".join(messages)


def setup(app):
    app.add_directive("run", Run)
