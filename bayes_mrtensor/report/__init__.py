"""The files that the command line writes."""

FLOW_MAP_FILES = ("flowmap-locations.csv", "flowmap-flows.csv")
REPORT_FILES = (
    "report.html",
    *(f"{name}.csv" for name in ("usage", "shares", "motifs", "findings", "measures", "players")),
    *(f"{name}.png" for name in ("motifs", "dimensions", "checks", "trace", "teams", "embedding")),
    "unexplained.png",
    *FLOW_MAP_FILES,
)
