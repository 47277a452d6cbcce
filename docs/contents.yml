root: README
subtrees:
  - caption: Guides
    entries:
      - file: docs/guides/first-match
      - file: docs/guides/reading-the-report
      - file: docs/guides/scouting
      - file: docs/guides/choosing
      - file: docs/guides/own-motifs
      - file: docs/guides/trips
      - file: docs/guides/connectomes
      - file: docs/guides/extending
  - caption: Notebooks
    entries:
      - glob: notebooks/*
  - caption: Topics
    entries:
      - file: docs/reading
      - file: docs/nodes
      - file: docs/atlas
      - file: docs/effects
      - file: docs/measures
      - file: docs/tendencies
      - file: docs/analysis
      - file: docs/report
      - file: docs/model
      - file: docs/posterior
      - file: docs/devices
  - caption: Evidence
    entries:
      - file: docs/measurements
      - file: docs/speed
      - file: docs/paper
  - caption: Reference
    entries:
      - file: docs/reference/commands
      - file: docs/reference/python
      - file: docs/reference/analysis
      - file: docs/reference/plot
      - file: docs/reference/datasets
      - file: docs/fit-file
      - file: docs/glossary
      - file: docs/citing
      - file: docs/development
