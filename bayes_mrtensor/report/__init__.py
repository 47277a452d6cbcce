"""The report: its page, tables and figures, and the folder that holds them."""
