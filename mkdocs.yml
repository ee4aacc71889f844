site_name: femtobed
site_description: Interference pricing for femtocells, run as a real distributed system
use_directory_urls: false
hooks: [docs/hooks.py]
extra_css: [site.css]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false  # Web fonts would need a network.
  palette: {primary: blue grey, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]  # No right column: tables need it.

nav:
  - Home: README.md
  - Learn:
      - tutorial.md
      - model.md
      - round.md
      - schemes.md
      - limits.md
      - cross-prices.md
      - fairness.md
      - baselines.md
      - imperfect-radios.md
      - tracking.md
  - Use:
      - scenarios.md
      - layouts.md
      - sweeps.md
      - choosing.md
      - overhead.md
      - delay.md
      - extending.md
      - learning.md
      - lab.md
      - radios.md
  - Look up:
      - glossary.md
      - reference.md
      - api.md
      - records.md
      - algorithms.md
      - paper.md
      - performance.md
      - CHANGELOG.md
  - Develop:
      - architecture.md
      - Protocol: protocol.md
      - CONTRIBUTING.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            preload_modules: [common, hbs_node, oracle_node]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_root_heading: true
            show_source: false
