site_name: yearclass
site_dir: build/site
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra_css: [assets/site.css]
extra:
  polyfills: [assets/iframe-worker.js]
hooks:
  - docs/hooks/equations.py
  - docs/hooks/language.py
  - docs/hooks/notebooks.py
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Headings get the same anchors as on GitHub, Japanese ones included.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
plugins:
  - offline
  - search:
      lang: [en, ja]
      separator: '[\s\-,:;()\[\]/、。，．（）「」：・]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [build/types]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            filters: public
            show_root_heading: true
            show_source: false
            show_signature_annotations: true
            separate_signature: true
nav:
  - Home: index.md
  - Getting started:
      - install.md
      - tutorial.md
      - reading-results.md
  - How-to guides:
      - data-files.md
      - raw-data.md
      - from-frasyr.md
      - from-sam.md
      - from-asap.md
      - yearly-update.md
      - review-meeting.md
      - python.md
      - Notebooks:
          - notebooks/questions_to_the_posterior.md
          - notebooks/changing_the_model.md
      - many-fits.md
      - adding-a-model.md
  - Methods:
      - Stocks with ages:
          - age-structured.md
          - vpa.md
          - fleets.md
          - environment.md
          - hatchery.md
          - diagnostics.md
      - Advice:
          - management.md
          - growth.md
          - evaluation.md
      - Preparing inputs:
          - standardisation.md
          - market-grades.md
          - lengths.md
          - index-covariance.md
          - biology.md
      - Stocks without ages:
          - surplus-production.md
          - egg-biomass.md
          - catch-effort.md
          - larval-supply.md
          - pooled-projection.md
      - The sampler:
          - performance.md
          - tape.md
  - Reference:
      - specification.md
      - keys.md
      - outputs.md
      - formats.md
      - api.md
      - glossary.md
      - bibliography.md
  - Evidence:
      - validation/README.md
      - validation/forecasts.md
      - validation/calibration.md
      - validation/age-structured.md
      - validation/vpa.md
      - validation/fleets.md
      - validation/environment.md
      - validation/market-grades.md
      - validation/standardisation.md
      - validation/raw-data.md
      - validation/management.md
      - validation/evaluation.md
      - validation/diagnostics.md
      - validation/egg-biomass.md
      - validation/catch-effort.md
      - validation/larval-supply.md
      - validation/surplus-production.md
      - validation/biology.md
  - 日本語:
      - tutorial.ja.md
      - yearly-update.ja.md
      - from-frasyr.ja.md
