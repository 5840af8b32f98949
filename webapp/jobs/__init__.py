"""Background work. The database knows which jobs exist; the broker only hurries them."""
