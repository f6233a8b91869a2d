site_name: slantstack
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
hooks:
  - notebooks/pages.py
  - .ci/mathml.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - noisy-counts.md
      - few-views.md
      - transmission.md
      - large-scans.md
      - collimator.md
      - activity.md
      - faster.md
      - operators.md
      - derivative.md
      - gathers.md
      - ecosystem.md
  - Gallery: gallery.md
  - Background:
      - transforms.md
      - cascade.md
      - inversion.md
      - counts.md
      - camera.md
      - fan-beam.md
      - exponential.md
      - misprints.md
      - bibliography.md
  - Measurements:
      - accuracy.md
      - speed.md
      - papers.md
  - Reference:
      - conventions.md
      - cli.md
      - formats.md
      - dicom.md
      - interfile.md
      - maps.md
      - phantoms.md
      - plot.md
      - reference.md
      - upgrading.md
      - development.md
