site_name: bpe_formation
site_description: Bearing-only formation control under persistence of excitation, for ROS 2
use_directory_urls: false  # so that the built pages also open from a disk

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

hooks: [scripts/mkdocs_hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - tutorial.md
  - glossary.md
  - Simulate:
      [scenarios.md, graphs.md, commands.md, analysis.md, files.md, sweep.md, report.md, laws.md, library.md, api.md]
  - Fly: [missions.md, ros.md, rviz.md, sensors.md, markers.md, anonymous.md, calibration.md, vehicles.md, deployment.md, gazebo.md, crazyswarm2.md, safety.md]
  - Understand: [theory.md, controller.md, plausibility.md, protocol.md, results.md, speed.md, tested.md]
  - Contribute: [development.md, extending.md]
