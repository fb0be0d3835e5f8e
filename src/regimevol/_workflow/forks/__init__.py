"""A build imports its libraries once, in a server whose forks run the steps and the notebooks."""
