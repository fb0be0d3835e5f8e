"""The recursion of dynamic conditional correlation."""
