site_name: ambigym
site_dir: build/site
use_directory_urls: false  # so that the site opens from a folder too

theme:
  name: material
  font: false  # the pages load nothing from elsewhere
  features: [content.code.copy, navigation.sections, toc.follow]

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            members_order: __all__
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Start:
      - index.md
      - concepts.md
      - guarantees.md
  - Tutorials:
      - tutorials/compare.md
      - tutorials/restock.md
      - tutorials/forecast.md
  - Agents and models:
      - environments.md
      - comparing.md
      - attacks.md
      - fixed-truth.md
      - continuous.md
      - suite.md
      - planners.md
      - inventory.md
      - mdps.md
      - own-problem.md
      - predictors.md
      - control.md
      - mpc.md
      - bands.md
      - error-bounds.md
  - From a file:
      - commands.md
      - files.md
      - restock.md
      - demand.md
      - orders.md
      - portfolios.md
      - forecasts.md
      - sweeps.md
  - Reference:
      - reference/models.md
      - reference/ambiguity.md
      - reference/planners.md
      - reference/envs.md
      - reference/agents.md
      - reference/evaluation.md
      - reference/workflows.md
  - Benchmarks:
      - Method: benchmarks.md
      - Demand histories: benchmarks/demand.md
      - One-period orders: benchmarks/orders.md
      - The newsvendor: benchmarks/newsvendor.md
      - Inventory: benchmarks/inventory.md
      - Tabular MDPs: benchmarks/tabular.md
      - A promise from a log: benchmarks/logged-mdps.md
      - Environments: benchmarks/environments.md
      - Attacks: benchmarks/attacks.md
      - One fixed truth: benchmarks/fixed-truth.md
      - Continuous states: benchmarks/continuous.md
      - MPC: benchmarks/mpc.md
      - Robust RL: benchmarks/suite.md
      - Forecasts: benchmarks/prediction.md
  - About:
      - departures.md
      - architecture.md
