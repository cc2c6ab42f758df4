site_name: rydscar
site_description: Quantum many-body scars in Rydberg-blockaded atoms
theme:
  name: readthedocs
  highlightjs: false  # It would need the network.
use_directory_urls: false  # So that site/ can be read without a server.
extra_css: [style.css]
hooks: [docs/_tools/hooks.py]
exclude_docs: |
  _tools/

# The navigation comes from the README's table of contents.

validation:
  omitted_files: warn
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_root_full_path: false
            show_root_heading: true
            show_source: false
