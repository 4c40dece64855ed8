# Starts the peakage node.
from peakage_node.start import start

start()
