"""Precise products, and the models that centimetre positioning needs with them."""
