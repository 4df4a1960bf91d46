# mkdocs serve, or: mkdocs build --strict
# The navigation is the list in docs/index.md: see docs/site_hooks.py.
site_name: smoltsim
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
use_directory_urls: false  # so that site/index.html opens from a disk

theme:
  name: readthedocs  # comes with mkdocs, fonts included
  highlightjs: false  # or it would be fetched from the web
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - toc: {permalink: true}

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
