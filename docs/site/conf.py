"""Sphinx's settings. build.py prepares the sources."""

import pandas_survey

project = html_title = "pandas_survey"
release = pandas_survey.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # so that formulas need no other host
    "sphinx_copybutton",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False

add_module_names = False
autodoc_typehints = "none"  # the docstrings say the types in words
default_role = "code"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["style.css"]
html_show_copyright = html_copy_source = html_domain_indices = html_use_index = False
copybutton_exclude = ".linenos, .gp, .go"
