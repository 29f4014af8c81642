"""Turn the bytes of a file into text, tables, numbers and dates, and write files safely. All the formats use this."""
