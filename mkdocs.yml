# The manual as a site: `mkdocs serve` shows it, and `mkdocs build` writes it to dist/manual.
site_name: network-ensemble
site_dir: dist/manual
use_directory_urls: false # So that its pages also open as files.

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - tutorial.md
  - Models:
      - Gallery: gallery.md
      - Built-in models: models.md
      - own-models.md
      - saving.md
  - Running:
      - sweeps.md
      - clusters.md
  - Measuring:
      - Results: results.md
      - groups.md
      - observables.md
      - history.md
      - plots.md
  - Real networks:
      - Reading and measuring: networks.md
      - The attachment kernel: attachment.md
      - Comparison and inference: comparison.md
  - Theory:
      - Methods and formulas: theory.md
      - theory-evidence.md
      - paper.md
  - Look-up:
      - reference.md
      - api.md
      - store.md
      - performance.md
      - architecture.md
not_in_nav: /repository/
exclude_docs: |
  /site/*.py
  __pycache__/
watch: [README.md, ensemble]

theme:
  name: material
  font: false # The site loads nothing from other hosts.
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site/manual.css]

hooks:
  - docs/site/repository.py
  - docs/site/api.py
  - docs/site/formulas.py

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors are those that GitHub makes.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
      toc_depth: 3

plugins:
  - search:
      separator: '[\s\-.,()=]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_heading: true
            show_source: false
