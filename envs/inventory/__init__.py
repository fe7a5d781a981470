"""`ambigym/Inventory-v0`, and where its demand comes from."""
