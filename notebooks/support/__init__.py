"""What the notebooks know of the five papers: their labels, their methods, and checks of them."""
