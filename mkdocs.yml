site_name: VIP
site_dir: .build/site
use_directory_urls: false  # so that the pages open from the disk
strict: true
exclude_docs: "*.dot"
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another site
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - index.md
      - install.md
  - Tutorials:
      - tutorials/sitl.md
      - tutorials/log.md
      - tutorials/swarm.md
  - How it works:
      - concepts.md
      - glossary.md
  - Guides:
      - px4.md
      - jobs.md
      - replay.md
      - swarms.md
      - follow.md
      - planning.md
      - tuning.md
  - Reference:
      - faults.md
      - ros.md
      - parameters.md
      - formats.md
      - python.md
  - Evidence:
      - benchmarks.md
      - paper.md
      - notation.md
  - Development:
      - architecture.md
