"""The file formats that are not plain delimited text, one module each.

A format's `read(path, data)` gets the whole file as UTF-8 with plain line ends. It returns the
file's cells, or None if the content is not in that format. The first format to answer is used.
"""

from peakage._tables.formats import json_lines

FORMATS = (json_lines.read,)
