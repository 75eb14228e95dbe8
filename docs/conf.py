"""Build the site with `sphinx-build --fail-on-warning docs site`."""

import xdelay

project = "xdelay"
author = "the xdelay developers"
copyright = f"2026, {author}"
release = xdelay.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
napoleon_use_rtype = False
napoleon_use_ivar = True
html_theme = "furo"
html_title = "xdelay"
