# `make docs` builds the manual into site/. docs/site_hooks.py adds the pages that are not in docs/.
site_name: cfaccess
site_description: A discrete-event simulator of initial access in cell-free massive MIMO
strict: true
hooks: [docs/site_hooks.py]
watch: [README.md, CONTRIBUTING.md, CHANGELOG.md]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [site.css]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}  # Some entries name two arguments.
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # The anchors that GitHub makes.
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format {kwds: {mode: generic}}
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

# A page that is not listed here appears at the end of the guides, and one that does not exist is left out.
nav:
  - Start here:
      - Overview: index.md
      - tutorial.md
      - notebooks.md
      - key-settings.md
      - warnings.md
      - glossary.md
  - Guides:
      - sweeps.md
      - compare.md
      - counting.md
      - report.md
      - scripting.md
      - snapshots.md
      - files.md
      - own-protocol.md
      - checking.md
      - learning.md
  - Models:
      - model.md
      - protocol.md
      - random-access.md
      - devices.md
      - packets.md
      - handover.md
      - cpus.md
      - scheduling.md
      - channels.md
      - downlink.md
      - costs.md
  - Results:
      - paper.md
      - league.md
      - studies.md
      - baselines.md
      - validation.md
      - performance.md
  - Reference:
      - scenarios.md
      - output.md
      - messages.md
      - interface.md
      - api.md
      - architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md
