"""What a method declares, what it is given, and how it is run over windows."""
