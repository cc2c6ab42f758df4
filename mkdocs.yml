site_name: rydscar
site_description: Quantum many-body scars in Rydberg-blockaded atoms
theme: readthedocs

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 2
            show_root_toc_entry: false
            show_source: false
