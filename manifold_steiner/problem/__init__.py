"""What is asked: the terminals, what they send, what carrying it costs, and the options."""
