"""Speed, memory and accuracy on public data, beside the peers. Run `scripts/benchmark`."""
