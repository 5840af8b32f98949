"""The server's own tables, which storage and jobs both need. `server` has the rest."""
