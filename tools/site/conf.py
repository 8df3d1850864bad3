"""Sphinx's settings. Its source folder is the repository itself, so links read as on GitHub."""

import hhcore
from hhcore.report.page import MATHJAX, MATHJAX_TEX

project = "hhcore"
release = hhcore.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.viewcode", "tools.site.pages"]

root_doc = "README"
include_patterns = ["README.md", "notebooks/[0-9]*.ipynb", "docs/**", "data/README.md"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["amsmath", "dollarmath", "strikethrough"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
smartquotes = False  # which would turn a flag's two hyphens into a dash

nb_execution_mode = "off"  # the stored outputs are the ones that the tests check
nb_render_markdown_format = "myst"  # computed sentences hold equations and links

autodoc_default_options = {"members": True, "inherited-members": "tuple,BaseException"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

mathjax_path = MATHJAX.name
mathjax3_config = {"options": {"enableMenu": False}, "tex": MATHJAX_TEX}

html_theme = "furo"
html_title = f"hhcore {release}"
html_static_path = ["site.css", str(MATHJAX)]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser forbids the fetch behind it for a page on disk
html_theme_options: dict[str, list[str]] = {"top_of_page_buttons": []}
