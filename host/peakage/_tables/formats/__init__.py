"""The file formats that are not plain delimited text, one module each."""
