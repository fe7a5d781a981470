"""`restock`: from a sales history to an order list, for demand that changes."""
