"""Studies, who may see them, and their patients."""
