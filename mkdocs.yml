site_name: fhe-compress
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - launcher.md
  - uploads.md
  - other-languages.md
  - Libraries: [concrete.md, openfhe.md, seal.md, tenseal.md]
  - schemes.md
  - pir.md
  - how-it-works.md
  - glossary.md
  - reference.md
  - errors.md
  - security.md
  - benchmarks.md
  - format.md
  - adapters.md
  - contributing.md
