"""From a table or an array to checked positions, alike for files and for data in memory."""
