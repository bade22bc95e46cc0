site_name: optcore
site_description: Smooth minimisation, unconstrained or within bounds, from swappable parts
strict: true
hooks: [docs/tools/hooks.py]
watch: [README.md, CONTRIBUTING.md]
exclude_docs: |
  /generate.py
  /tools/
  __pycache__/
extra_css: [style.css]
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
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }  # docs/tools/hooks.py turns these into MathML

# docs/tools/hooks.py makes pages of the READMEs, and adds any example or plugin that is not listed.
nav:
  - Home: index.md
  - first-steps.md
  - concepts.md
  - Solve problems:
      - solving.md
      - choosing.md
      - success.md
      - bounds.md
      - plugins/autodiff.md
      - checkpoints.md
      - from-scipy.md
      - command.md
  - Compare methods:
      - config.md
      - formulas.md
      - studies.md
      - reports.md
      - tuning.md
      - plugins/problems.md
      - applications.md
  - Examples:
      - examples/likelihood_fit.md
      - examples/neural_network.md
      - examples/simulation.md
      - examples/paper.md
  - Extend:
      - tutorial.md
      - conformance.md
      - extension-points.md
  - Reference:
      - catalogue.md
      - catalogue/directions.md
      - catalogue/stepsizes.md
      - catalogue/line-searches.md
      - catalogue/terminations.md
      - catalogue/methods.md
      - catalogue/problems.md
      - scipy-reference.md
      - study-reference.md
      - report-reference.md
      - api.md
      - bibliography.md
  - Evidence:
      - default-solver.md
      - performance.md
      - findings.md
      - papers.md
      - plugins/aos_reg.md
      - plugins/modified_armijo.md
      - plugins/memory_gradient.md
      - plugins/unified_aos.md
      - plugins/spectral_cg.md
  - Develop:
      - architecture.md
      - contributing.md
