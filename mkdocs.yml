site_name: coopmab-env
site_description: A benchmark for learning to cooperate under uncertainty
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
hooks: [scripts/site_examples.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_section_style: list
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true, toc_depth: 3}}]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}
not_in_nav: /examples/**
extra_css: [tables.css]

nav:
  - Home: index.md
  - The game: game.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Use the paper's system: papers-system.md
      - Train a baseline: training.md
      - Train with your own library: trainers.md
      - Write an agent: writing-agents.md
      - Compare policies: comparing.md
      - Study a team: studying.md
      - Sweep, tune and record: experiments.md
      - Enter the benchmark: benchmark.md
  - Reference:
      - The environment: environment.md
      - Agents: agents.md
      - Files and limits: files.md
      - Speed and many cores: speed.md
      - API: api.md
  - Background:
      - The paper's theory: analysis.md
      - The paper's results: paper/report.md
      - Architecture: architecture.md
