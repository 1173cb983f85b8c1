# No curves but those of history.json and the report.
