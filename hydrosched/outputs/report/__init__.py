"""Self-contained HTML pages: `page` and `chart` make any page, and `result` makes report.html."""
