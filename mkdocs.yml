# `make docs` builds this into build/site, which needs neither a server nor a network.
site_name: Tetwave
site_description: A finite-element Maxwell solver. Ask for an accuracy, not a mesh.
site_dir: build/site

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins:
  - search:
      separator: '[\s\-–.,:;/()\[\]="]+'  # so that a part of a dotted name is found
  - offline

extra:
  polyfills: [assets/iframe-worker.js]  # Without a script of this name, the offline plugin links to one on the web.

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # as a repository's viewer does

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - installing.md
      - tutorial-cavity.md
      - tutorial-microstrip.md
      - gallery.md
  - Look up:
      - case-file.md
      - commands.md
      - python.md
      - results.md
      - limits.md
  - Topics:
      - error-bars.md
      - radiation.md
      - capacitance.md
      - meshing.md
      - mesh-quality.md
      - back-ends.md
      - mpi.md
      - bandwidth.md
  - Evidence:
      - validation.md
      - performance.md
  - Inside:
      - theory.md
      - architecture.md
      - licences.md
