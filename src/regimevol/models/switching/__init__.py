"""MS-GARCH and switching regression, whose chain starts from its stationary distribution."""
