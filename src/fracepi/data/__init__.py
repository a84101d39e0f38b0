"""Tables, numbers and calendars as people write them."""
