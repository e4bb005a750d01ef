"""All of the logic, as plain Python that never imports Beam."""
