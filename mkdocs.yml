# `make docs` builds the manual into build/site. docs/site/hooks.py adapts the pages to the site.
site_name: fxadapt
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [docs/site/hooks.py]
watch: [README.md]
exclude_docs: |
  /site/*
  !/site/style.css

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site/style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: "#"
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [model, rtl, cocotb_tests]
          options:
            extensions: [docs/site/doctests.py]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Overview: index.md
  - Tutorials:
      - An echo canceller: tutorial.md
      - Your own filter: own-filter.md
      - An I/Q equaliser: tutorial-iq.md
  - Cores:
      - aec: cores/aec.md
      - subband: cores/subband.md
      - fap: cores/fap.md
      - block-fap: cores/block-fap.md
      - sftf: cores/sftf.md
      - fsf: cores/fsf.md
      - lms: cores/lms.md
      - fx-fap: cores/fx-fap.md
      - line: cores/line.md
      - channelizer: cores/channelizer.md
      - qmf: cores/qmf.md
      - halfband: cores/halfband.md
      - fsf-bank: cores/fsf-bank.md
  - Reference:
      - Glossary: glossary.md
      - Settings: settings.md
      - Files: files.md
      - I/Q signals: iq.md
      - Operations: operations.md
      - Studies: study.md
      - Tracing: trace.md
      - Word-length search: optimize.md
      - Prediction: prediction.md
      - Soak runs: soak.md
      - Design: design.md
      - Verilog: verilog.md
      - Simulation: simulation.md
      - Directed vectors: vectors.md
      - A core in your design: integration.md
      - Registers: registers.md
      - Synthesis: synthesis.md
      - Boards: boards.md
      - Portable C: c.md
      - Python API: python.md
      - API reference: api.md
      - Upgrading: upgrading.md
  - Internals:
      - Regularisation: regularisation.md
      - Stability: stability.md
      - Reproducing the papers: reproduce.md
      - Recordings: recordings.md
      - Architecture: architecture.md
      - Testing: testing.md
