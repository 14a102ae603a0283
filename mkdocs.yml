site_name: mosaik-pumpstore
site_description: Micro pumped-hydro storage for the mosaik co-simulation framework
copyright: © The mosaik-pumpstore contributors
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would need the internet
  icon:
    logo: material/hydro-power
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight

extra:
  # Search on file:// needs a substitute for web workers. Without a script that has
  # "iframe-worker" in its name, the offline plugin would load one from the internet.
  polyfills: [assets/instead-of-iframe-worker.js]
extra_css: [assets/manual.css]

hooks: [scripts/site_hooks.py]

plugins:
  - search:
      # Also split at dots, brackets and signs, so that P_net finds P_net[MW].
      separator: '[\s\-,:!=\[\]()"`/.]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub

not_in_nav: /project/

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/mosaik-world.md
      - tutorials/grid-study.md
      - tutorials/does-it-pay.md
      - tutorials/explore.md
      - tutorials/examples.md
  - How-to guides:
      - Set up:
          - how-to/install.md
          - how-to/scenarios.md
          - how-to/input-files.md
          - how-to/python.md
      - In mosaik:
          - how-to/mosaik.md
          - how-to/workflows.md
          - how-to/midas.md
      - Study a grid:
          - how-to/networks.md
          - how-to/grid-support.md
          - how-to/remedies.md
      - Design a plant:
          - how-to/assess.md
          - how-to/studies.md
          - how-to/water.md
          - how-to/communities.md
      - Extend:
          - how-to/own-strategy.md
          - how-to/add-a-device.md
  - The model:
      - model/plant.md
      - model/hydraulics.md
      - model/machines.md
      - model/water-hammer.md
      - model/strategies.md
      - model/grid.md
      - model/three-phases.md
      - model/economics.md
      - model/validation.md
  - Reference:
      - reference/terms.md
      - reference/commands.md
      - reference/scenario-keys.md
      - reference/simulators.md
      - reference/api.md
      - reference/results.md
      - The project:
          - Overview and limits: project/README.md
          - project/CHANGELOG.md
          - reference/benchmarks.md
          - reference/architecture.md
          - project/CONTRIBUTING.md
