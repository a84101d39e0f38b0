"""Sphinx's settings for `make docs`."""

project = "fracepi"
root_doc = "contents"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme, html_title = "furo", "fracepi"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
suppress_warnings = ["misc.highlighting_failure"]  # CSV has no lexer


def _without_constructors(app, what, name, *_):
    """Results come from functions, so their constructors are not public."""
    return ("", None) if what == "class" and name != "fracepi.Report" else None


def setup(app):
    app.connect("autodoc-process-signature", _without_constructors)
