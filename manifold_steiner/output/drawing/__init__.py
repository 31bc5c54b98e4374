"""Pictures and interactive views."""
