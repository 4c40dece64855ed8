# peakage node. `peakage flash` knows its own main.py by this line.
from peakage_node.start import start

start()
