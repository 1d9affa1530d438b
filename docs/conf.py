"""Sphinx settings."""

import doctest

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
