"""The server's own tables, which `storage` and `jobs` both need. Its pages are in `server`."""
