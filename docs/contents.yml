root: README
subtrees:
  - caption: The model
    entries:
      - file: docs/model
      - file: docs/inference
  - caption: Guides
    entries:
      - file: docs/guides/own-motifs
      - file: docs/guides/checking
      - file: docs/guides/choosing
      - file: docs/guides/extending
      - file: docs/guides/scouting
      - file: docs/guides/club
      - file: docs/guides/trips
      - file: docs/guides/connectomes
  - caption: Notebooks
    entries:
      - glob: notebooks/*
  - caption: Football
    entries:
      - file: docs/reading
      - file: docs/report
      - file: docs/tendencies
      - file: docs/atlas
  - caption: Reference
    entries:
      - file: docs/nodes
      - file: docs/reference/python
      - file: docs/reference/analysis
      - file: docs/reference/plot
      - file: docs/reference/datasets
      - file: docs/reference/commands
      - file: docs/fit-file
      - file: docs/measurements
      - file: docs/citing
      - file: docs/development
