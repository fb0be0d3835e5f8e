"""Executed notebooks as pages, and the indexes that list them."""
