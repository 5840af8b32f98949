"""The database and the stored files in one archive, whatever the database and the storage."""
