"""CSV and blank-separated tables, as laboratories and spreadsheets save them."""
