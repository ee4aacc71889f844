"""Opening the text files that people write: scenarios, inventories and node settings."""
