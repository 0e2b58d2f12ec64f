site_name: cosim
site_description: A multi-rate spacecraft co-simulator
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
nav:
  - index.md
  - tutorial.md
  - Build:
      - scenarios.md
      - python.md
      - writing-a-component.md
      - extending.md
      - what-a-run-means.md
      - missions.md
  - The spacecraft:
      - dynamics.md
      - bodies.md
      - orbits.md
      - environment.md
      - sensors.md
      - actuators.md
      - power.md
      - flight-software.md
      - blocks.md
      - components.md
      - conventions.md
  - Connect:
      - fmus.md
      - building-fmus.md
      - c-code.md
      - hardware.md
      - wire-formats.md
      - frames.md
      - playing-devices.md
      - bench-faults.md
      - server.md
      - files.md
  - Study:
      - results.md
      - report.md
      - metrics.md
      - timing.md
      - linear.md
      - margins.md
      - sweeps.md
      - tracker-study.md
  - Trust:
      - validation.md
      - performance.md
      - architecture.md
