"""Sphinx's settings. Run build.py, which gathers the sources that these are for."""

import eafix

project, release = "eafix", eafix.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "reference"]

myst_heading_anchors = 6  # the anchors that a forge makes
smartquotes_action = "D"  # dashes only: a quoted "optimal" may be copied into code

default_role = "literal"
autodoc_typehints = "none"  # they name private aliases; the docstrings give types and shapes
napoleon_google_docstring = False
napoleon_use_param = napoleon_use_rtype = napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which allows "start, end" on a line
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"eafix {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = html_show_sphinx = False
