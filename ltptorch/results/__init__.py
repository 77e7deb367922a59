"""A finished batch as Python objects, made a layer at a time when first read."""
