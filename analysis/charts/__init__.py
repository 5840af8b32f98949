"""Results to Plotly figures, shared by the pages and the offline report."""
