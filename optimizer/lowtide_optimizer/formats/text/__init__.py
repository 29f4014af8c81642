"""From bytes to text, tables, numbers and dates, whatever the format."""
