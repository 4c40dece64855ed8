"""The parts beside the processor: flash, FRAM, clock chips and a radio."""
