site_name: respbench
site_description: Bench tests, human studies and reports for wearable breathing sensors
use_directory_urls: false # so that site/index.html opens without a server
theme:
  name: material
  font: false # a lab's computer is often offline
  features: [content.code.copy, navigation.footer, navigation.sections]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/sensor.md
      - tutorials/study.md
      - tutorials/file.md
  - How to:
      - bench.md
      - sessions.md
      - commands.md
      - window.md
      - alarms.md
      - importing.md
      - viewer.md
      - corrections.md
      - safety.md
      - exporting.md
      - hardware.md
      - stages.md
      - links.md
      - python.md
      - plugins.md
      - windows.md
  - Explanations:
      - protocols.md
      - motion.md
      - rigs.md
      - reports.md
      - breaths.md
      - agreement.md
      - datasheet.md
      - simulation.md
      - archive.md
      - benchmarks.md
      - architecture.md
      - glossary.md
  - Published studies:
      - studies/em-bench.md
      - studies/em-load.md
      - studies/em-study.md
      - studies/strain.md
      - studies/spirometry.md
      - studies/ultrasound.md
      - studies/posture.md
      - studies/drop-test.md
      - studies/comparator.md
      - studies/electrostatic.md
  - Reference:
      - reference/index.md
      - reference/commands.md
      - reference/protocol.md
      - reference/rig.md
      - reference/analyses.md
      - reference/tables.md
      - reference/files.md
      - reference/simulation.md
      - reference/python.md
