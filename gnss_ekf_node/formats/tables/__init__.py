"""Tables and positions as people have them: CSV, reference trajectories and typed coordinates."""
