"""The pages on which people manage their studies, with their members and bins."""
