site_name: optcore
site_description: Smooth minimisation, unconstrained or within bounds, from swappable parts
strict: true
hooks: [docs/tools/hooks.py]
watch: [README.md, CONTRIBUTING.md]
exclude_docs: |
  /generate.py
  /tools/
  __pycache__/
validation:
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.top]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }  # docs/tools/hooks.py turns these into MathML

nav:
  - index.md
  - Using:
      - solving.md
      - success.md
      - bounds.md
      - checkpoints.md
      - from-scipy.md
      - config.md
      - command.md
  - Examples: []  # filled with the pages of docs/examples
  - Comparing:
      - studies.md
      - reports.md
      - tuning.md
      - findings.md
  - Extending:
      - tutorial.md
      - extension-points.md
      - conformance.md
  - Reference:
      - catalogue.md
      - api.md
  - Background:
      - papers.md
      - default-solver.md
      - performance.md
      - architecture.md
  # docs/tools/hooks.py appends each plugin's README, and the repository's own two pages.
