"""Tables as people save them, and a reader for each thing that a table can hold."""
