"""Running a server: health, queues, disk use, upgrades and backups."""
