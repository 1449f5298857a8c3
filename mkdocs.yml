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
  - Installing: index.md
  - tutorial.md
  - concepts.md
  - px4.md
  - follow.md
  - replay.md
  - swarms.md
  - planning.md
  - ros.md
  - parameters.md
  - formats.md
  - python.md
  - benchmarks.md
  - paper.md
  - architecture.md
