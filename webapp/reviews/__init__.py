"""Case reviews: snapshots of a case, with comments, decisions and exclusions."""
