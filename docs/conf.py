"""Sphinx's settings. The site loads nothing from the network, so equations are plain text."""

import regimevol

project = "regimevol"
release = regimevol.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_site", "_templates", "**.ipynb_checkpoints"]
templates_path = ["_templates"]
default_role = "literal"
highlight_language = "none"

autodoc_typehints = "none"  # those of array-like arguments run to several lines
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_output_stderr = "remove"  # progress bars
nb_execution_timeout = 1800  # a first run compiles the kernels

html_theme = "furo"
html_title = "regimevol"
html_static_path = ["_static"]
html_css_files = ["tables.css"]
html_show_copyright = False
html_copy_source = False
