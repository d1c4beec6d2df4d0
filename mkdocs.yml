site_name: Lotsmith
site_description: Batch sizing and sequencing with changeovers
strict: true
# So that the built pages also work when opened from disk.
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]

theme:
  name: material
  font: false # The theme's fonts would be fetched from the network.
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            heading_level: 2
            members_order: source
            separate_signature: true
            show_signature_annotations: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]

nav:
  - Start: index.md
  - Concepts: concepts.md
  - For planners:
      - Planner's guide: planner-guide.md
      - Tables: tables.md
      - Reports: reports.md
      - Replanning: replanning.md
      - Windows: windows.md
  - For engineers:
      - Tutorial: tutorial.md
      - Python: python.md
      - The open model: open-model.md
      - Solvers: solvers.md
      - Studies: studies.md
      - Editors: editors.md
  - Reference:
      - Language: language.md
      - A whole shop: shop.md
      - A whole factory: factory.md
      - Commands: commands.md
      - API: api.md
      - Errors: errors.md
      - Changelog: CHANGELOG.md
  - How it works:
      - The integer programs: model.md
      - Search: search.md
      - Bounds: bounds.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Contributing: CONTRIBUTING.md
