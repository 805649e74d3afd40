site_name: fhe-compress
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - launcher.md
  - uploads.md
  - other-languages.md
  - Libraries: [concrete.md, openfhe.md, seal.md, tenseal.md]
  - schemes.md
  - pir.md
  - how-it-works.md
  - glossary.md
  - reference.md
  - api.md
  - errors.md
  - security.md
  - benchmarks.md
  - format.md
  - adapters.md
  - contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
