"""Reading a series of numbers from a table, as agencies and spreadsheets save them."""
