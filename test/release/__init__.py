"""What users of release 0.1.0 wrote and stored. Add to these tests, and never adapt one to a change."""
