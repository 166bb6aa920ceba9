"""Reading and validating files of rows, as people and spreadsheets save them."""
