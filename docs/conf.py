"""Settings of the documentation site. `make docs` builds it, and runs the code on its pages."""

import girp

project, release = "girp", girp.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
html_theme, html_title, html_show_copyright = "furo", f"girp {release}", False

html_static_path, html_css_files = ["_static"], ["outputs.css"]

default_role = "code"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 300
