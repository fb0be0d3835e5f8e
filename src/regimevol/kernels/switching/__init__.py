"""Hamilton's filter with a variance recursion in each regime."""
