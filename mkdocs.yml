site_name: rydscar
site_description: Quantum many-body scars in Rydberg-blockaded atoms
theme: readthedocs
use_directory_urls: false  # So that site/ can be read without a server.
extra_css: [style.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

nav:
  - Home: index.md
  - Getting started:
      - Tutorial: tutorial.md
      - Conventions: conventions.md
      - Models: models.md
      - Lattices and their symmetry: lattices.md
      - Higher spin: spins.md
      - States as vectors: states.md
      - Commands: commands.md
      - Coming from QuSpin: quspin.md
  - Physics:
      - Forward scattering: forward-scattering.md
      - Thermalisation: thermalisation.md
      - Correlations in time: correlations.md
      - Periodic drives and kicks: floquet.md
      - Zero modes: zero-modes.md
      - Exact states: exact-results.md
      - Finding new scars: finding-scars.md
      - Real atoms: atoms.md
      - Noise: noise.md
      - Reproducing the paper: paper.md
  - Larger systems:
      - Large sizes: large-sizes.md
      - Matrix product states: mps.md
      - Sweeps and clusters: clusters.md
      - Performance: performance.md
  - Reference:
      - Python reference: api.md
      - Exact methods: methods.md
      - Results and files: file-format.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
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
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_root_full_path: false
            show_root_heading: true
            show_source: false
