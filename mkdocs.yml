site_name: closefqr
site_description: Locally sparse functional quantile regression for Python
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            filters: ["!^_", "^__call__$"]
            heading_level: 2
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - Manual:
      - data.md
      - formulas.md
      - windows.md
      - inference.md
      - panels.md
      - series.md
      - noisy.md
      - nonlinear.md
      - contrasts.md
      - mean.md
      - prediction.md
      - reporting.md
      - paper.md
      - method.md
      - coming-from.md
  - Measured figures:
      - figures.md
      - figures/windows.md
      - figures/coverage.md
      - figures/dependence.md
      - figures/panels.md
      - figures/series.md
      - figures/noisy.md
      - figures/surfaces.md
      - figures/prediction.md
      - figures/paper.md
      - figures/accuracy.md
      - figures/ablation.md
      - figures/speed.md
  - api.md
  - reference.md
  - development.md
