site_name: manifold-steiner
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
extra_css: [site.css]
hooks: [scripts/site_hooks.py]
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
nav:
  - Overview: index.md
  - alternatives.md
  - installation.md
  - Tutorials:
      - tutorials/demos.md
      - tutorials/own-mesh.md
      - tutorials/planning.md
      - tutorials/docker.md
      - firedrake.md
  - Guides:
      - input.md
      - solids.md
      - maps.md
      - transport.md
      - scale.md
      - choosing.md
      - parallel.md
      - other-networks.md
      - troubleshooting.md
  - Results:
      - output.md
      - pictures.md
      - verify.md
  - Background:
      - mathematics.md
      - method.md
      - paper.md
      - architecture.md
  - Look-up:
      - reference.md
      - format.md
      - gallery.md
      - performance.md
