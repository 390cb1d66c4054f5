"""From an epoch to modelled signals: navigation data, geometry, signal selection and cycle slips."""
