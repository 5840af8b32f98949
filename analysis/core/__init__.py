"""What every other layer shares: signals, times, errors and the wording of messages."""
