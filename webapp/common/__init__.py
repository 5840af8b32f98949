"""What any app may use: downloads, digests, form helpers, logs and middleware."""
