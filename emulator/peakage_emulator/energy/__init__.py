"""Where the energy comes from, is kept, and reaches the board.

A board has either a capacitor (recording, capacitor, capacitor_supply) or only the times of its
recharges (source, store, supply).
"""
