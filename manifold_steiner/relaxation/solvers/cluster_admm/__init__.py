"""ADMM with a potential for each consignment."""
