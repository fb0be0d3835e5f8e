"""Chapter 3: the tables, sentences and figures of the Markov-switching fits."""
