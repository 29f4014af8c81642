"""A replay's report: its pages, charts and spreadsheets."""
