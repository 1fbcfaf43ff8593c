"""Sphinx's settings. `make reference` builds the reference from the docstrings."""

project = "QSID"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "alphabetical"
napoleon_use_ivar = True
html_sidebars = {"**": ["localtoc.html", "searchfield.html"]}
