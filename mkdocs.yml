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
  - Libraries: [concrete.md, openfhe.md, tenseal.md]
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
